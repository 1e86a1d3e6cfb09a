"""The steps of a refresh, a module for each. They only join storage, settings and the model."""
