"""The method, as plain functions over arrays."""
