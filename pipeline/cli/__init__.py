"""The afr command."""
