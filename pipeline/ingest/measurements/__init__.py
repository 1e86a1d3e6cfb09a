"""Laboratory results: DP and furfural."""
