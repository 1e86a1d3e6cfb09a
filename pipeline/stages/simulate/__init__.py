"""The simulate step: every unit's history, hour by hour."""
