"""One unit, explained: how it stands, why, and what relief would gain."""
