"""Files that nothing reads, and rules that apply to nothing: both would otherwise fail in silence."""

from collections.abc import Collection, Iterator

from pipeline.ingest.files.containers import is_litter
from pipeline.ingest.inbox.file_options import matches
from pipeline.settings import Settings
from pipeline.wording import first_few
from pipeline.workspace import INPUT_KINDS, Workspace


def inbox_cautions(workspace: Workspace, settings: Settings, ingested: Collection[str]) -> Iterator[str]:
    names = sorted(path.name for path in workspace.inbox.glob("*") if not is_litter(path.name))
    if strays := [name for name in names if name not in INPUT_KINDS]:
        yield f"Not read, since it is in none of the inbox's folders {', '.join(INPUT_KINDS)}: {first_few(strays)}."
    for rule in settings.inputs.files or ():
        if not any(matches(rule, name) for name in ingested):
            yield f"afr.toml: match = {rule.match!r} fits no file, so its settings were not used."
