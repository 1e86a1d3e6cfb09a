"""Formats of meter data that are not plain tables."""
