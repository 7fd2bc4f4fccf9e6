"""The Ray tasks, and the scheduler that submits them."""
