"""Files that one command reads for itself, and that never enter the warehouse."""
