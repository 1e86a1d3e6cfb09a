"""A program written against a release keeps working: things may be added, but not removed or changed."""

import json

import pytest

import pipeline
from tests.release import surface

CHOICES = {
    "inputs.date_order": ("dmy", "mdy", "ymd"),
    "inputs.scrap_reasons.word": ("ageing_failure", "preventive", "other"),
    "ageing.thermal": ("steady", "ieee", "iec"),
    "ageing.moisture": ("ambient", "breathing", "sealed"),
    "ageing.paper": ("kraft", "upgraded"),
    "ageing.oxygen": ("low", "medium", "high"),
    "futures.method": ("recorded", "mean-day"),
    "futures.load_growth_pct": (2, [2, 1]),
    "groups.count": ("auto", 3),
    "decisions.probability": ("exposure", "afr"),
}


def breaks(promised, today):
    """Return the facts that no longer hold. A range may widen, and what was required may become optional."""

    def holds(key, was, now):
        if key.endswith((" least", " most")):
            return now is None or (was is not None and (now <= was if key.endswith("least") else now >= was))
        if key.endswith(" default") and promised.get(key.removesuffix("default") + "required"):
            return True
        return was == now or (key.endswith(" required") and not now)

    found = [f"{key}: is gone" for key in promised if key not in today]
    for key, now in today.items():
        if key in promised and not holds(key, promised[key], now):
            found.append(f"{key}: was {promised[key]!r}, is {now!r}")
        elif key not in promised and key.endswith(" required") and now:
            owner = key.partition("(")[0].partition(" -")[0].partition(" argument")[0]
            found += [f"{key}: is new"] if owner in promised else []
    return found


@pytest.fixture(scope="module")
def promised(release):
    return json.loads((release / "surface.json").read_bytes())


@pytest.fixture(scope="module")
def refreshed(unpack):
    workspace = unpack()
    pipeline.refresh(workspace, as_of=surface.AS_OF)
    return workspace


def test_commands_and_flags(promised):
    assert breaks(promised["commands"], surface.command_facts()) == []


def test_python_signatures(promised):
    assert breaks(promised["python"], surface.python_facts()) == []


def test_settings_keys_and_defaults(promised, refreshed, tmp_path):
    assert breaks(promised["settings"], surface.settings_facts(refreshed, tmp_path)) == []


def test_every_setting_of_the_release_is_still_accepted(refreshed, tmp_path):
    every_key = surface.uncommented((refreshed / "afr.toml").read_text(encoding="utf-8"))
    choices = [f"{key} = {json.dumps(value)}" for key, values in CHOICES.items() for value in values]
    (tmp_path / "ledger.csv").write_text("unit_id,commissioned_on,rated_kva\nA,2000-01-01,50\n")

    def preview_with(settings):
        (tmp_path / "afr.toml").write_text(settings, encoding="utf-8")
        return surface.rows("preview", "ledger", tmp_path / "ledger.csv", "-w", tmp_path)

    for settings in (every_key, *choices):
        assert len(preview_with(settings)) == 1
    with pytest.raises(pipeline.InputError, match="unknown key"):  # so the file is read
        preview_with("groups.no_such_key = 3")


def test_json_fields(promised, refreshed, tmp_path):
    today = surface.json_facts(refreshed, tmp_path)
    # A field that was only ever null when it was recorded may have any type.
    expected = {key: kind or today.get(key) for key, kind in promised["json"].items()}
    assert breaks(expected, today) == []


@pytest.mark.parametrize(
    ("change", "allowed"),
    [
        ({"afr plan --new required": False}, True),
        ({"afr new": "command", "afr new --flag required": True}, True),
        ({"afr plan --budget required": False, "afr plan --budget default": 5}, True),
        ({"afr status --runs least": 0}, True),
        ({"afr plan --new required": True}, False),
        ({"pipeline.refresh(new) required": True}, False),
        ({"pipeline.refresh(workspace) position": 1}, False),
        ({"afr plan --years default": 2}, False),
        ({"afr plan -w": "afr plan --wait"}, False),
        ({"afr plan -w": "gone"}, False),
        ({"afr status --runs least": 2}, False),
        ({"afr status --runs most": 50}, False),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(promised, change, allowed):
    before = promised["commands"] | promised["python"]
    after = {key: value for key, value in (before | change).items() if value != "gone"}
    assert (breaks(before, after) == []) == allowed
