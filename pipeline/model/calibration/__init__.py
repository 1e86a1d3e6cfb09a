"""Tie the simulation to what the fleet really did: measurements, failures and survivors."""
