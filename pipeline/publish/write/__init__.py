"""Writes a run, checks it and makes it current."""
