"""What is done with a published run. Each analysis returns its result and prints nothing."""
