"""afr loading risk"""


def risk() -> None:
    raise NotImplementedError
