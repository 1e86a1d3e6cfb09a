"""Loading studies: how hard a transformer may be run."""
