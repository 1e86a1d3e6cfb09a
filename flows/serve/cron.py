"""A cron expression in a time zone."""

from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from cronsim import CronSim, CronSimError

from pipeline.errors import InputError


@dataclass(frozen=True)
class Cron:
    expression: str
    timezone: str

    def after(self, moment: datetime) -> datetime:
        """Return the next time it fires, in UTC."""
        fields = self.expression.split()
        # Prefect takes seconds as a sixth field, and CronSim as a first.
        reordered = " ".join(fields[5:] + fields[:5])
        try:
            return next(CronSim(reordered, moment.astimezone(ZoneInfo(self.timezone)))).astimezone(UTC)
        except CronSimError as error:
            raise self.error(str(error).lower()) from None
        except StopIteration:
            raise self.error("it never fires") from None

    def local(self, moment: datetime) -> str:
        return moment.astimezone(ZoneInfo(self.timezone)).isoformat(" ", "seconds")

    def error(self, cause: str) -> InputError:
        return InputError(
            f"--cron {self.expression!r} cannot be used: {cause}. "
            'Give minute, hour, day, month and weekday in quotes, such as "0 2 * * *" for 02:00 every day.'
        )
