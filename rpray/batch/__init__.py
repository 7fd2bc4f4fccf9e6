"""Config to plan to Ray tasks to store. The only package that imports Ray."""
