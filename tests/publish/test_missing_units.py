"""An id that is no published unit is told what became of it."""

import pandas as pd
import pytest

from pipeline.errors import InputError
from pipeline.publish.read.query import open_published
from pipeline.publish.read.records import require_unit
from pipeline.stages.refresh import refresh
from tests.support import fleets
from tests.support.registers import BY_SERIAL, Records, table

ROWS = ("S1,P,1990-02-03,25,2005-02-03", "S2,P,2005-02-03,50", "it's,Q,1990-02-03,", "S4,R,1990-02-03,50")


@pytest.fixture(scope="module")
def workspace(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    units = pd.DataFrame(
        {"unit_id": ["T"], "commissioned_on": "2000-01-01", "rated_kva": 50, "mean_load_pu": 0.4}
    )
    workspace = fleets.workspace_of(folder, units, settings=fleets.QUICK)
    Records(folder).add("a.csv", table(BY_SERIAL, *ROWS))
    refresh(workspace, as_of=fleets.AS_OF)
    return workspace


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("it's", r"ledger/a.csv, line 4: rated_kva is empty"),
        ("Q", r"ledger/a.csv, line 4: rated_kva is empty"),
        ("P", r"'S2' \(in service\), 'S1' \(scrapped on 2005-02-03\)"),
        ("S2@2001-01-01", r"'S2' \(in service\)"),
        ("S3", "Did you mean"),
    ],
)
def test_the_error_says_why(workspace, name, words):
    with open_published(workspace) as published, pytest.raises(InputError, match=words):
        require_unit(published, name)
