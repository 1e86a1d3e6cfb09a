"""A unit's life so far, rebuilt from the records there are."""
