"""The fleet's units, worked out from every ledger and failure list."""
