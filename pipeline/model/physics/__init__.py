"""Temperatures, moisture and the ageing of paper, hour by hour."""
