"""The pipeline's private DuckDB file."""
