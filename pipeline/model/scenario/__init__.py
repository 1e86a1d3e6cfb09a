"""What vehicles, heat pumps, growth and warming would do to each unit."""
