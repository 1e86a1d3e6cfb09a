"""How hard one transformer may be run. Each study takes options and returns tables and notes."""
