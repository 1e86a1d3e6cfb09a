"""The warnings about sites and the units that succeed each other there."""
