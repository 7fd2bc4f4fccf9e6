"""Stored runs, summed up: tables, queries, figures and the HTML page. Needs neither Ray nor Numba."""
