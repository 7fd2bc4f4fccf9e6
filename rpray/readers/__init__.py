"""Files to instances: one module a format, over one module that decodes text."""
