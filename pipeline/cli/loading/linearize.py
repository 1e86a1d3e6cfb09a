"""afr loading linearize"""


def linearize() -> None:
    raise NotImplementedError
