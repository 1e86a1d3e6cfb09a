"""Load readings, in each layout that utilities export."""
