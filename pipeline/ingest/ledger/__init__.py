"""The ledger of units."""
