"""Readers for the files of weather services, recognised by content."""
