"""The Parquet tables that users read."""
