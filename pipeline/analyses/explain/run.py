"""One unit's published facts, together with what relief would gain."""

import math

from pipeline.analyses.explain.facts import read_facts
from pipeline.errors import Busy, InputError
from pipeline.publish.read.records import Record
from pipeline.workspace import Workspace


def explain_unit(
    workspace: Workspace, unit_id: str, load_factor: float | None = None, rated_kva: float | None = None
) -> Record:
    """Return the fields of `afr explain --format json`. Only a load factor or a rating needs the warehouse."""
    if load_factor is not None and not 0 <= load_factor <= 100:
        raise InputError(f"--load-factor cannot be {load_factor:g}. Give 0 to 100: 0.8 is a fifth less load.")
    if rated_kva is not None and not 0 < rated_kva < math.inf:
        raise InputError(f"--rated-kva cannot be {rated_kva:g}. Give a rating above 0, such as 100.")
    facts = read_facts(workspace, unit_id)
    if load_factor is None and rated_kva is None:
        return facts | {"what_if": [], "what_if_warnings": []}
    if facts["status"] != "in_service":
        raise InputError(f"{unit_id} was scrapped on {facts['scrapped_on']}. Relief needs a unit in service.")
    from pipeline.analyses.explain.relief import what_if
    from pipeline.analyses.unit import read_unit

    inputs = read_unit(workspace, unit_id)
    if inputs.run_id != facts["run_id"]:
        raise Busy("A refresh published new results meanwhile. Run this again.")
    cases = what_if(inputs, 1.0 if load_factor is None else load_factor, rated_kva)
    return facts | {"what_if": cases, "what_if_warnings": inputs.warnings}
