"""Maps of customer meters to transformers."""
