"""The stages of a refresh: the only code that joins storage, settings and numerics."""
