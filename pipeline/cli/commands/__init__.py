"""One module for each command or family. Each imports its heavy libraries inside the command."""
