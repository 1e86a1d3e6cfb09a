"""afr loading optimize"""


def optimize() -> None:
    raise NotImplementedError
