"""Warnings that come after the publication, and so are not in its table `warnings`."""

from pipeline.warnings.types import WarningType

EXPORT_FAILED = WarningType(
    "export_failed",
    "medium",
    "The run is published, but {table} was not exported, so any earlier file there is out of date. {cause}",
    "The next refresh tries again; to write it now, run: {command}",
)
EXPORT_CAUTION = WarningType(
    "export_caution",
    "low",
    "{path} was written. {caution}",
    "If that matters, choose another format under [[exports]] in afr.toml.",
)
NOT_RENEWED = WarningType(
    "not_renewed",
    "high",
    "The run is published, but {path} could not be replaced ({cause}), and still gives an earlier run.",
    "Close the programs that have it open, check its permissions, and refresh again. `afr sql` has the new run.",
)
