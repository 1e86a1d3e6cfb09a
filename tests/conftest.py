import compileall
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.update(DO_NOT_TRACK="1", PREFECT_SERVER_ANALYTICS_ENABLED="false")
os.environ.pop("PREFECT_API_URL", None)
# The test workers fill the cores already, and idle threads of these libraries spin.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=30)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]
# Of the first three, one compiles the shared kernels while the others have no use for them yet.
SLOWEST = (
    "stages/test_incremental.py",
    "model/test_kernel_list.py",
    "flows/test_serve.py",
    "model/test_jit.py",
    "stages/test_utility_records.py",
    "test_manual.py",
    "flows/test_dask.py",
    "operation/test_faults.py",
    "warnings/test_results.py",
    "stages/test_awkward_fleets.py",
    "stages/test_calibration.py",
    "flows/test_refresh_flow.py",
    "release/test_surface.py",
    "stages/test_saved_every_way.py",
    "stages/test_refresh.py",
)


def pytest_sessionstart(session):
    """Where Python writes no bytecode, every command that a test starts would compile the product anew."""
    if not hasattr(session.config, "workerinput"):
        for package in ("pipeline", "flows"):
            compileall.compile_dir(ROOT / package, quiet=2)


def pytest_collection_modifyitems(items):
    """Start the long files first, then those of whole refreshes, so that no worker is left alone at the end."""
    rank = {ROOT / "tests" / name: place for place, name in enumerate(SLOWEST)}
    items.sort(key=lambda item: (rank.get(item.path, len(rank)), item.path.parent.name != "stages"))


@pytest.fixture(scope="module", autouse=True)
def empty_catalogs_where_none_is_read(request):
    """Their views take a quarter of a small refresh, and these folders make hundreds and read only the Parquet."""
    with pytest.MonkeyPatch.context() as patch:
        if request.path.relative_to(ROOT / "tests").parts[0] in ("analyses", "stages", "warnings"):
            patch.setattr("pipeline.publish.write.catalog.sources", lambda _: {})
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real files with known answers, which is not ours to ship."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("the real sample files are not beside the checkout, in ../shared")
    return folder
