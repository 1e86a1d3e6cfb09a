"""Which files are new, changed or still arriving, and a preview of one."""
