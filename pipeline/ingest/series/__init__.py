"""From readings in any order to hourly series."""
