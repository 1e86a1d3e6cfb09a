"""What a reader of a run's numbers must be told with them."""

from pipeline.publish.read.query import Published
from pipeline.publish.read.views import sources


def cautions(published: Published) -> list[str]:
    """Say so if the data is synthetic or the rates are uncalibrated."""
    [(synthetic,)] = published.execute(
        "SELECT synthetic FROM runs WHERE run_id = (SELECT any_value(run_id) FROM unit_afr)"
    ).fetchall()
    calibrated = (
        "calibration" in sources(published.directory)
        and published.execute("SELECT 1 FROM calibration WHERE evidence <> 'none'").fetchall()
    )
    notes = ["The data is synthetic: these figures describe no real transformer."] if synthetic else []
    if not calibrated:
        notes.append("The rates are uncalibrated: trust their order more than their size.")
    return notes
