"""The compare step: which units moved in `priorities` since the last run, and why."""
