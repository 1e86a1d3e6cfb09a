"""The restore step: every unit's futures and lifetime."""
