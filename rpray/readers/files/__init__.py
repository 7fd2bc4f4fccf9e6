"""Bytes: a file on disk or in an archive, and what kind of file it is."""
