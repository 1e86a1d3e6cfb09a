"""Customer meters: where each is connected, and their sum at each site."""
