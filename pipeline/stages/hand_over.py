"""After the publication: the files that other systems pick up. No fault here fails the run."""

from pipeline.errors import DiskFull, describe, system_fault
from pipeline.operation.log import SIGNALS, Entry
from pipeline.publish.export.configured import PlannedExport, write_export
from pipeline.stages.context import Run
from pipeline.warnings.exports import EXPORT_CAUTION, EXPORT_FAILED, NOT_RENEWED
from pipeline.wording import shell_word


def hand_over(run: Run, exports: list[PlannedExport], entry: Entry) -> None:
    """Write each export. One that fails is added to the run's warnings and to its log entry."""
    for path, refusal in run.writer.not_renewed.items():
        run.warnings.append(NOT_RENEWED(path=path, cause=refusal.strerror or refusal))
        entry.failed_exports.append({"path": str(path), "warning": run.warnings[-1].text})
    if exports:
        run.progress.start("Exporting")
    for export in exports:
        try:
            cautions = write_export(run.workspace, export).warnings
        except Exception as error:
            if SIGNALS:
                raise
            command = ["afr", "export", export.table, "-o", str(export.path), "-w", str(run.workspace.root)]
            warning = EXPORT_FAILED(
                table=export.table, cause=_cause(export, error), command=" ".join(map(shell_word, command))
            )
            run.warnings.append(warning)
            entry.failed_exports.append({"path": str(export.path), "warning": warning.text})
        else:
            run.warnings.extend(EXPORT_CAUTION(path=export.path, caution=text) for text in cautions)


def _cause(export: PlannedExport, error: Exception) -> str:
    if isinstance(system_fault(error), DiskFull):
        return f"{export.path}: the disk is full, or a quota or size limit was reached. Free some space."
    cause = describe(error)
    return cause if str(export.path) in cause else f"{export.path}: {cause}"
