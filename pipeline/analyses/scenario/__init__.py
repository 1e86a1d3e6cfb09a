"""`afr scenario`: vehicles, heat pumps, growth and warming, beside the published forecast."""
