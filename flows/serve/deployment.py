"""A workspace's Prefect deployment and the states of its runs."""

import hashlib
import os
import re
import socket
from datetime import UTC, datetime, timedelta
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import State, StateType
from prefect.client.schemas.responses import FlowRunResponse
from prefect.client.schemas.schedules import CronSchedule
from prefect.states import Crashed, Pending

from flows.serve.cron import Cron
from pipeline import __version__
from pipeline.workspace import Workspace

_PARAMETERS = {
    "type": "object",
    "properties": {
        "as_of": {"title": "as_of", "anyOf": [{"type": "string", "format": "date"}, {"type": "null"}]},
        "full": {"title": "full", "type": "boolean", "default": False},
    },
}


def schedule_of(cron: Cron) -> CronSchedule:
    try:
        return CronSchedule(cron=cron.expression, timezone=cron.timezone)
    except ValueError:
        raise cron.error(f"Prefect does not accept it in the time zone {cron.timezone}") from None


def deployment_name(workspace: Workspace) -> str:
    place = hashlib.sha256(os.fsencode(f"{socket.gethostname()}:{workspace.root}")).hexdigest()[:8]
    return re.sub(r"[^\w-]+", "-", workspace.root.name) + f"-{place}"


class Deployment:
    """It has no concurrency limit, whose slot a killed run would keep: one process takes its runs in turn."""

    def __init__(self, workspace: Workspace, cron: Cron) -> None:
        """Create or update it, and close the runs that an earlier `afr serve` left open."""
        self._client = get_client(sync_client=True, httpx_settings={"timeout": 20})
        self.name = deployment_name(workspace)
        self._id = self._client.create_deployment(
            self._client.create_flow_from_name("afr-refresh"),
            self.name,
            version=__version__,
            schedules=[DeploymentScheduleCreate(schedule=schedule_of(cron), active=True)],
            parameter_openapi_schema=_PARAMETERS,
            enforce_parameter_schema=True,
            paused=False,
        )
        left_open = {
            "deployment_id": {"any_": [self._id]},
            "state": {"type": {"any_": [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]}},
        }
        for run in self._client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(left_open)):
            self.end(run.id, Crashed(message="afr serve ended during this run."))

    def scheduled_runs(self) -> list[FlowRunResponse]:
        """Return those that are overdue and those to come."""
        horizon = datetime.now(UTC) + timedelta(days=3660)
        return self._client.get_scheduled_flow_runs_for_deployments([self._id], horizon)

    def is_paused(self) -> bool:
        deployment = self._client.read_deployment(self._id)
        return deployment.paused or not any(schedule.active for schedule in deployment.schedules)

    def pause(self) -> None:
        self._client.pause_deployment(self._id)

    def claim(self, run_id: UUID) -> bool:
        state: State[object] | None = self._client.set_flow_run_state(run_id, Pending()).state
        return state is not None and state.is_pending()

    def is_cancelled(self, run_id: UUID) -> bool:
        return self._client.read_flow_run(run_id).state_type in (StateType.CANCELLING, StateType.CANCELLED)

    def end(self, run_id: UUID, state: State[object], *, even_if_ended: bool = False) -> None:
        current = self._client.read_flow_run(run_id).state
        if even_if_ended or not (current and current.is_final()):
            self._client.set_flow_run_state(run_id, state, force=True)
