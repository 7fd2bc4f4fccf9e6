"""Figures, with Matplotlib. Imported only when one is asked for."""
