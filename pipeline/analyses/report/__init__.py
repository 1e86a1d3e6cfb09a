"""One offline HTML page about a published run."""
