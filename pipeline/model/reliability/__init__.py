"""Weibull fits, and each unit's share of its group's rate."""
