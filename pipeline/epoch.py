"""Times from seconds since 1970. On Windows, `datetime.fromtimestamp` refuses those before it."""

from datetime import UTC, datetime, timedelta

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def utc_time(seconds: int) -> datetime:
    return _EPOCH + timedelta(seconds=int(seconds))
