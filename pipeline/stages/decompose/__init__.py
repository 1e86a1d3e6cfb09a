"""The decompose step: each unit's AFR from its group's."""
