"""Replacement plans from a published run."""
