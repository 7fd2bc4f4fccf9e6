"""A table of cells, whatever file held it: its headings and its numbers."""
