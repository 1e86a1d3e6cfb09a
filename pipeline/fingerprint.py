"""Short digests that say whether something has changed."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from pipeline.resources import resource


def digest(*parts: Any) -> bytes:
    """Digest bytes and NumPy arrays by their content, and anything else by its repr."""
    running = hashlib.sha256()
    for part in parts:
        content = (
            part
            if isinstance(part, bytes)
            else part.tobytes()
            if hasattr(part, "dtype")
            else repr(part).encode()
        )
        running.update(b"%d:" % len(content))
        running.update(content)
    return running.digest()[:16]


@cache
def source_digest() -> str:
    """Identify this build by its code and constants, since a git checkout changes without a new version number."""
    files = [*sorted(Path(__file__).parent.rglob("*.py")), *sorted(resource("data").glob("*.csv"))]
    return digest(*(path.read_bytes() for path in files)).hex()
