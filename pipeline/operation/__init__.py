"""Running unattended: the lock, the run log, a workspace's status, and child processes."""
