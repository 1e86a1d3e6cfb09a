"""Each unit's hazard in the years ahead, the failures that follow, and their scores."""
