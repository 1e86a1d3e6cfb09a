"""Groups of alike units, from a matrix of features."""
