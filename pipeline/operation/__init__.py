"""Running unattended: the lock, the run log, and what they say of a workspace."""
