"""The workspace's private Prefect server."""
