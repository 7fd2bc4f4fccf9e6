"""The one front door, for Python and for the command line. `rpray.__all__` lists what of it is public."""
