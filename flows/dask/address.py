"""What `--dask` accepts. It imports nothing slow, so that a mistake is refused at once."""

import re
from importlib.util import find_spec

from pipeline.errors import InputError

LOCAL = "local"
_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:\w[\w.-]*|\[[0-9a-fA-F:.]+\]):([0-9]{1,5})")


def require_usable(address: str) -> None:
    match = _ADDRESS.fullmatch(address)
    if address != LOCAL and not (match and 0 < int(match[1]) < 2**16):
        raise InputError(
            f"--dask {address!r} is not a scheduler's address. Give tcp://HOST:PORT, tls://HOST:PORT or local."
        )
    if not (find_spec("prefect_dask") and find_spec("distributed")):
        raise InputError(
            "--dask needs prefect-dask, which is not installed. "
            'In the folder of transformer-afr\'s source, run: python -m pip install ".[dask]"'
        )
