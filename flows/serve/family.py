"""A process and all that descend from it. One that is stuck does not notice that its parent has gone."""

from contextlib import suppress

import psutil


class Family:
    def __init__(self, pid: int) -> None:
        self._head = psutil.Process(pid)
        self._members = [self._head]

    @property
    def pids(self) -> set[int]:
        return {member.pid for member in self._members}

    def look(self) -> None:
        """Note the descendants now, since they cannot be traced once their parent has died."""
        with suppress(psutil.Error):
            self._members += [
                each for each in self._head.children(recursive=True) if each not in self._members
            ]

    def kill(self) -> None:
        self.look()
        for member in self._members:
            with suppress(psutil.Error):  # it has ended; psutil spares another that was given its number
                member.kill()
