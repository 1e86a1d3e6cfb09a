"""The warnings about failures and their causes."""
