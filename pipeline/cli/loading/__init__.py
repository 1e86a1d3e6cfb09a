"""The `afr loading` commands."""
