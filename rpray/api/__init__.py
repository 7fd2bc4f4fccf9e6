"""The functions that `rpray` exports."""
