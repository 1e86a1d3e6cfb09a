import os
import socket
import time
from types import SimpleNamespace

import httpx
import pytest

from pipeline.analyses.status import read_status
from pipeline.operation.lock import locked
from tests.support.fleets import QUICK, ledger, workspace_of
from tests.support.prefects import CLEAN, LIKE_WINDOWS, STAGES, Api, Serve, afr, alive, until
from tests.support.systems import needs_linux

ODD_ID = "<b>`[x](y)*"


def fleet(folder):
    units = ledger(scrapped=8, in_service=1)
    units.loc[8, "unit_id"] = ODD_ID
    return workspace_of(folder, units, settings='timezone = "Asia/Kolkata"\n' + QUICK)


@needs_linux
def test_serve_from_its_first_scheduled_run_to_its_death(tmp_path, dead_proxy, foreign):
    """One story, because a server takes seconds to start. It is held to Windows' rules, and its guests are not."""
    workspace = fleet(tmp_path / "a/fleet")
    env = LIKE_WINDOWS | dead_proxy | foreign.configure(workspace)
    (workspace.state / "prefect-serve/prefect.db").write_bytes(b"not a database" * 1000)
    sound_settings = workspace.settings_file.read_text()
    workspace.settings_file.write_text(f"{sound_settings}[operation]\nrun_limit_hours = 0.0001\n")
    options = ("--cron", "* * * * * */2", "--port", "0", "--retry-delay", "1")
    with Serve(workspace, *options, env=env) as serve:
        assert not foreign.changed_files()
        scene = SimpleNamespace(workspace=workspace, serve=serve, api=Api(serve))
        with locked(workspace):
            a_hung_run_is_killed_and_logged_as_failed(scene, sound_settings)
            run = the_next_run_waits_for_a_busy_workspace(scene)
        it_then_publishes_with_its_tasks_and_summary(scene, run)
        the_ui_is_private(scene)
        second = afr("serve", "-w", workspace.root, "--port", "0")
        assert second.returncode == 3 and "Another `afr serve`" in second.stderr
        a_manual_refresh_reports_to_the_same_server(scene)
        a_killed_run_blocks_nothing_and_bad_input_is_not_retried(scene)
        other = fleet(tmp_path / "b/fleet")
        another_workspace_shares_the_server(scene, other)

        scene.api.trigger()
        env = CLEAN | {"PREFECT_API_URL": scene.api.url}
        with locked(workspace), Serve(other, *options[:2], env=env) as guest:
            until(lambda: serve.children("run_process"))
            children = serve.children()
            serve.process.kill()
            assert len(children) == 2
            until(lambda: not any(map(alive, children)), 30)
            # The guest has lost its server, and keeps its schedule.
            until(lambda: any("ok: " in line and "without Prefect" in line for line in guest.log()))
            guest.process.terminate()
            assert guest.process.wait(60) == 143
    assert not foreign.changed_files()


def a_hung_run_is_killed_and_logged_as_failed(scene, sound_settings):
    [process] = until(lambda: scene.serve.children("run_process"))
    process.suspend()
    draft = scene.workspace.root / "draft"
    draft.write_text(sound_settings)
    draft.replace(scene.workspace.settings_file)
    until(lambda: not alive(process) and scene.serve.log())
    assert " failed: The run was stopped " in scene.serve.log()[0]
    assert "raise operation.run_limit_hours" in read_status(scene.workspace, 1).problem
    until(lambda: scene.api.runs("TimedOut"))


def the_next_run_waits_for_a_busy_workspace(scene):
    api, serve = scene.api, scene.serve
    assert api.deployment["schedules"][0]["schedule"]["timezone"] == "Asia/Kolkata"
    assert serve.shown["Next run"].endswith("+05:30")
    [run] = until(lambda: api.runs("Running"), poll_s=0.5)
    time.sleep(2)
    assert len(serve.children("run_process")) == 1
    api.post(f"/deployments/{api.deployment['id']}/pause_deployment")
    assert not api.runs("Scheduled", "Late")
    return run


def it_then_publishes_with_its_tasks_and_summary(scene, run):
    api, serve = scene.api, scene.serve
    [line] = until(lambda: [line for line in serve.log() if "run_limit_hours" not in line])
    assert " ok: published " in line and "(attempt " in line and "without Prefect" not in line
    assert run["auto_scheduled"] and api.state(run) == "Completed"
    until(lambda: {task["name"].partition("-")[0] for task in api.of_run("task_runs", run)} == STAGES)
    summary = api.summary(run)
    assert "| 1 | 8 | 0 |" in summary and "Retried after" in summary
    assert "## Priorities\n\nAgeing failures expected" in summary and f"1. `` {ODD_ID} ``" in summary
    assert summary.index("chance of failure") < summary.index("Huang's AFR") < summary.index("(high) ")


def the_ui_is_private(scene):
    with httpx.Client(trust_env=False, follow_redirects=True) as browser:
        assert "<script" in browser.get(scene.serve.shown["UI"], headers={"accept": "text/html"}).text
    server = scene.api.get("/admin/settings")["server"]
    assert (server["analytics_enabled"], server["ui"]["show_promotional_content"]) == (False, False)


def a_manual_refresh_reports_to_the_same_server(scene):
    manual = afr("refresh", "-w", scene.workspace.root, env=LIKE_WINDOWS)
    assert manual.returncode == 0, manual.stderr
    [run] = scene.api.post("/flow_runs/filter", flow_runs={"deployment_id": {"is_null_": True}})
    assert run["state_name"] == "Completed" and scene.api.summary(run).startswith("# Fleet")


def a_killed_run_blocks_nothing_and_bad_input_is_not_retried(scene):
    api, serve = scene.api, scene.serve
    (scene.workspace.inbox / "ledger/odd.csv").write_text("colour,size\nred,3\n")
    os.utime(scene.workspace.inbox / "ledger/odd.csv", (1e9, 1e9))
    earlier = len(serve.log())
    killed, bad = api.trigger(), api.trigger()
    [process] = until(lambda: serve.children("run_process"))
    process.kill()
    until(lambda: len(serve.log()) == earlier + 2)
    assert "killed by signal 9" in serve.log()[-2] and api.state(killed) == "Crashed"
    assert "odd.csv" in serve.log()[-1] and "attempt" not in serve.log()[-1]
    assert api.state(bad) == "Failed" and "odd.csv" in api.summary(bad)


def another_workspace_shares_the_server(scene, workspace):
    env = CLEAN | {"PREFECT_API_URL": scene.api.url}
    yearly = ("--cron", "0 2 29 2 *")
    with Serve(workspace, *yearly, env=env) as first:
        api = Api(first, scene.api.url)
        assert api.deployment["id"] != scene.api.deployment["id"]
    # What a kill and three nights of downtime leave behind.
    deployment = f"/deployments/{api.deployment['id']}"
    abandoned = api.post(f"{deployment}/create_flow_run", state={"type": "PENDING"})
    missed = [
        api.post(
            "/flow_runs/",
            flow_id=api.deployment["flow_id"],
            deployment_id=api.deployment["id"],
            tags=["auto-scheduled"],
            state={"type": "SCHEDULED", "state_details": {"scheduled_time": f"2020-01-0{day}T02:00:00Z"}},
        )
        for day in (1, 2, 3)
    ]
    with Serve(workspace, *yearly, env=env) as again:
        children = until(again.children)
        assert [api.state(run) for run in (abandoned, *missed[:2])] == ["Crashed", "Skipped", "Skipped"]
        again.process.terminate()
        assert again.process.wait(60) == 143
        assert not any(map(alive, children))
        assert api.state(missed[2]) == "Cancelled" and api.get(deployment)["paused"]


@pytest.mark.parametrize(
    ("options", "settings", "named"),
    [
        (["--cron", "0 25 * * *"], "", "hour"),
        (["--cron", "0 2 30 2 *"], "", "--cron"),
        ([], 'timezone = "Asia/Kolkatta"', "Asia/Kolkata"),
    ],
)
def test_a_mistake_is_refused_before_anything_starts(tmp_path, options, settings, named):
    (tmp_path / "inbox").mkdir()
    (tmp_path / "afr.toml").write_text(settings)
    result = afr("serve", "-w", tmp_path, "--port", "0", *options)
    assert (result.returncode, result.stdout) == (2, "") and named in result.stderr
    assert not (tmp_path / ".afr").exists()


def test_a_port_in_use_is_refused(tmp_path):
    (tmp_path / "inbox").mkdir()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = afr("serve", "-w", tmp_path, "--port", taken.getsockname()[1])
    assert result.returncode == 2 and "in use" in result.stderr
