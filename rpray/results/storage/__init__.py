"""The results folder, on disk or in S3: reading it, and adding to it safely."""
