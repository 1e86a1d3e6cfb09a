"""Lists of failures, such as work orders."""
