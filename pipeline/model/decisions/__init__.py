"""From hazards and costs to maintenance decisions."""
