import errno
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest
from markdown_it import MarkdownIt

from flows.artifact import code_span
from flows.job import Job
from flows.serve.cron import Cron
from flows.server import database
from pipeline.errors import Busy, CheckFailed, InputError, PassingFault
from tests.support.fleets import AS_OF, ledger, workspace_of


@pytest.mark.parametrize(
    ("error", "attempts"),
    [
        (PassingFault("still changing"), 3),
        (Busy("held"), 3),
        (OSError(errno.EIO, "Input/output error"), 3),
        (InputError("odd"), 1),
        (CheckFailed("NaN"), 1),
        (ZeroDivisionError(), 1),
    ],
)
def test_only_passing_faults_are_retried(tmp_path, error, attempts):
    stages = []

    def failing(name, work):
        stages.append(name)
        raise error

    with pytest.raises((type(error), PassingFault)):
        Job(workspace_of(tmp_path, ledger(scrapped=2)), retry_delays_s=(0, 0)).run(AS_OF, False, failing)
    assert stages == ["ingest"] * attempts


@pytest.mark.parametrize("text", ["![a](b.png)", "<img src=x>", "`a`` *b*`", "a\n\n# b", "&amp; \\"])
def test_users_text_stays_text_in_markdown(text):
    [_, inline, _] = MarkdownIt().parse(code_span(text))
    assert [(part.type, part.content) for part in inline.children] == [
        ("code_inline", text.replace("\n", " "))
    ]


def test_two_in_the_morning_follows_the_clock_change():
    cron = Cron("0 2 * * *", "Europe/London")
    assert cron.after(datetime(2026, 1, 5, 12, tzinfo=UTC)) == datetime(2026, 1, 6, 2, tzinfo=UTC)
    assert cron.after(datetime(2026, 7, 5, 12, tzinfo=UTC)) == datetime(2026, 7, 6, 1, tzinfo=UTC)


@pytest.mark.parametrize("size", [5000, 300 * 2**20])
def test_a_torn_or_overgrown_history_is_not_used(tmp_path, size):
    with closing(sqlite3.connect(tmp_path / "prefect.db")) as con:
        con.execute("CREATE TABLE log AS SELECT zeroblob(50000)")
    assert database.is_usable(tmp_path)
    with (tmp_path / "prefect.db").open("r+b") as file:
        file.truncate(size)
    assert not database.is_usable(tmp_path)
