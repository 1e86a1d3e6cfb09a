"""Weather, from plain tables and from the files of weather services."""
