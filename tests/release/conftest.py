import tarfile
from pathlib import Path

import pytest

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))


@pytest.fixture(scope="module", params=RELEASES, ids=lambda path: path.name)
def release(request):
    """The folder in which make.py recorded a release."""
    return request.param


@pytest.fixture(scope="module")
def unpack(release, tmp_path_factory):
    """A function that returns a new copy of the release's workspace."""

    def copy():
        folder = tmp_path_factory.mktemp("release")
        with tarfile.open(release / "workspace.tar.xz") as archive:
            archive.extractall(folder, filter="data")
        return folder / "fleet"

    return copy
