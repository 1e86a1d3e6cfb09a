from pathlib import Path

from pipeline.publish.read.query import open_published
from pipeline.publish.tables.registry import RELATIONS

SNAPSHOT = Path(__file__).with_name("columns.tsv")


def test_no_published_column_is_removed_or_changes_type(published):
    """Add a line to the snapshot when a column is released. Never change or remove one."""
    promised = {tuple(line.split("\t")) for line in SNAPSHOT.read_text(encoding="utf-8").splitlines()}
    with open_published(published) as con:
        written = {
            (name, *row[:2]) for name in RELATIONS for row in con.execute(f"DESCRIBE {name}").fetchall()
        }
    assert promised
    assert promised - written == set()
