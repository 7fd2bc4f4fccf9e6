"""What a file is made of: text, delimited text, xlsx, Parquet or npy."""
