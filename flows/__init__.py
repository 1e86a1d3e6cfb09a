"""Prefect orchestration, and nothing else."""
