"""The fleet step: the units as they stood on the as-of date."""
