"""The method applied to a batch of units. Each function is pure, so it runs on any thread, process or machine."""
