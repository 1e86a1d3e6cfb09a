"""The published tables, by topic. Columns may be added, but never removed or given another type."""
