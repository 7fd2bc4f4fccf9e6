"""Files to an Instance: a container holds text or a table, and a layout or a benchmark format gives it meaning."""
