"""How long work reports on itself without knowing who listens."""


class Progress:
    """Hears nothing; the command line draws bars by overriding both methods."""

    def start(self, label: str, total: int | None = None) -> None:
        """Begin a step of `total` items, which ends the step before it."""

    def advance(self, count: int = 1) -> None:
        """Count finished items of the present step."""


SILENT = Progress()
