"""A run as rows and as a Result, and the folder in which rows are stored."""
