"""Prefect flows: orchestration and nothing else."""

from flows.environment import keep_private

# Prefect's analytics start when it is imported, and every module here is imported after this one.
keep_private()
