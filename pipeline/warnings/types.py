"""How a warning is declared, and what one that has fired holds."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

Severity = Literal["high", "medium", "low"]
SEVERITIES: dict[Severity, str] = {
    "high": "numbers may be far off, or units are missing: look before you act",
    "medium": "something was assumed or left out that can move some numbers",
    "low": "worth knowing, and unlikely to change a decision",
}


@dataclass(frozen=True)
class RunWarning:
    """A warning that has fired: one row of the table `warnings`."""

    code: str
    severity: Severity
    message: str
    remedy: str
    remedy_in_text: bool = True

    @property
    def text(self) -> str:
        """The form that `runs.warnings` and `RefreshResult.warnings` hold."""
        return f"{self.message} {self.remedy}" if self.remedy_in_text else self.message

    @property
    def in_full(self) -> str:
        """The form for a reader."""
        return f"({self.severity}) {self.message} {self.remedy}"


def worst_first(warnings: Iterable[RunWarning]) -> list[RunWarning]:
    return sorted(warnings, key=lambda warning: list(SEVERITIES).index(warning.severity))


@dataclass(frozen=True)
class WarningType:
    """A declared warning. `message` and `remedy` are format strings, which calling it fills in."""

    code: str
    severity: Severity
    message: str
    remedy: str
    remedy_in_text: bool = True  # False keeps the text of a warning that was released without a remedy

    def __call__(self, **values: object) -> RunWarning:
        message, remedy = self.message.format(**values), self.remedy.format(**values)
        return RunWarning(self.code, self.severity, message, remedy, self.remedy_in_text)
