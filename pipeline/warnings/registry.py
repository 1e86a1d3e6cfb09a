"""All the declared warnings."""

from pipeline.warnings import coarse, exports, failures, files, meters, results, sites
from pipeline.warnings.types import WarningType

DECLARED = [
    each
    for module in (files, sites, failures, meters, coarse, results, exports)
    for each in vars(module).values()
    if isinstance(each, WarningType)
]
BY_CODE = {each.code: each for each in DECLARED}
