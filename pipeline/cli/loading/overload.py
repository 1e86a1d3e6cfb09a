"""afr loading overload"""


def overload() -> None:
    raise NotImplementedError
