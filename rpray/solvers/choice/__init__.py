"""The rules of choice. Each has a package with files of the same names, and `rules.py` lists them."""
