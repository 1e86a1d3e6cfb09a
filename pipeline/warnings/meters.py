"""The warnings about customer meters."""
