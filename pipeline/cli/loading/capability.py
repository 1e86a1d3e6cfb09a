"""afr loading capability"""


def capability() -> None:
    raise NotImplementedError
