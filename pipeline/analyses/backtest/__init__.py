"""Forecasts from what was known on a past date, scored against what happened next."""
