"""The Parquet schema and store, and the summaries, maps and reports made from them."""
