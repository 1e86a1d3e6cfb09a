"""The loading studies of one transformer."""
