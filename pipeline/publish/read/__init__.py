"""Reads a published run."""
