"""Years of load, against the direct hourly sum of a history that is known whole."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.validation import history as study
from pipeline.hourly import Hourly, StationWeather
from pipeline.model.history.weather import Climate
from pipeline.model.history.zeros import without_dead_spells
from pipeline.model.physics import direct
from tests.support.histories import history_of, with_past

TIME = pd.date_range("1996-01-01", "2028-01-01", freq="h", inclusive="left")
FIRST = int(TIME[0].timestamp()) // 3600
SEASON = -np.cos(2 * np.pi * (TIME.day_of_year.to_numpy() - 15) / 365.25)
EVENING = np.cos(2 * np.pi * (TIME.hour.to_numpy() - 18) / 24)
_RNG = np.random.default_rng(0)
AMBIENT_C = 14 + 11 * SEASON + 4 * EVENING + np.repeat(_RNG.normal(0, 1, len(TIME) // 24), 24)
NORMAL = 0.42 * (1 + 0.2 * SEASON) * (1 + 0.4 * EVENING) * _RNG.lognormal(0, 0.05, len(TIME))
NORMAL *= 1.01 ** ((np.arange(len(TIME)) - len(TIME)) / 8766)
METERED = "2021-01-01"


def at(day):
    return int(TIME.searchsorted(day))


def scaled(values, start, stop, times=1.0, plus=0.0):
    changed = values.copy()
    changed[at(start) : at(stop)] = changed[at(start) : at(stop)] * times + plus
    return changed


@pytest.fixture(scope="module")
def simulate(make_model):
    def simulate(load, end, ambient_c=AMBIENT_C, gap=None):
        """Return life used over the truth, next year's wear, and the history."""

        def metered(values):
            return Hourly(FIRST + at(METERED), values[at(METERED) : at(end)].astype(np.float32))

        climate = Climate(StationWeather("S", metered(ambient_c), metered(np.full(len(TIME), 70))), "UTC")
        read = metered(scaled(load, *gap, np.nan) if gap else load)
        history, year = history_of(make_model(), climate, read, FIRST, FIRST + at(end), growth=0.01)
        truth = direct.hourly_damage(
            make_model(), load[: at(end)], ambient_c[: at(end)], np.full(at(end), 70.0)
        )
        ahead = direct.hourly_damage(make_model(), year.load_pu, year.ambient_c, year.humidity_pct)
        return history.life_used * 0.004 / truth.sum(), ahead.sum() / 0.004, history

    return simulate


@pytest.mark.parametrize(
    ("start", "stop", "times", "warmer_k"),
    [
        ("2024-06-01", "2024-09-01", 1.15, 3),
        ("2024-12-01", "2025-01-01", 2.5, 0),
        ("2024-05-15", "2024-09-15", 0.5, 0),
        ("2021-07-01", "2021-08-01", 1.7, 0),
        ("2022-06-01", "2022-09-01", 1.3, 3),
    ],
)
def test_an_odd_season_counts_once(simulate, start, stop, times, warmer_k):
    odd = scaled(NORMAL, start, stop, times), "2025-01-01", scaled(AMBIENT_C, start, stop, plus=warmer_k)
    over_truth, wear, _ = simulate(*odd)
    assert over_truth == pytest.approx(1, abs=0.05)
    assert wear == pytest.approx(simulate(NORMAL, "2025-01-01")[1], rel=0.2)


@pytest.mark.parametrize("times", [1.3, 0.7])
@pytest.mark.parametrize("months", [8, 12, 15, 18, 21, 27, 33])
def test_a_lasting_step_is_followed_once_and_leaves_the_past_alone(simulate, times, months):
    end = pd.Timestamp("2024-01-01") + pd.DateOffset(months=months)
    over_truth, wear, history = simulate(scaled(NORMAL, "2024-01-01", "2029", times), end)
    assert over_truth == pytest.approx(1, abs=0.05)
    assert wear == pytest.approx(simulate(NORMAL * times, end)[1], rel=0.1)
    assert history.rise is None


def test_a_rise_is_noticed_before_it_is_followed(simulate):
    rise = simulate(scaled(NORMAL, "2024-10-01", "2029", 1.4), "2025-01-01")[2].rise
    assert rise == (3, pytest.approx(1.4, rel=0.03))


def test_a_gap_takes_the_years_next_to_it(simulate):
    stepped = scaled(NORMAL, "2024-01-01", "2029", 1.4)
    whole, holed = (
        simulate(stepped, "2027-06-01", gap=gap)[0] for gap in (None, ("2026-05-01", "2026-10-01"))
    )
    assert holed == pytest.approx(whole, rel=0.02)


@settings(max_examples=15)
@given(st.integers(0, 24), st.integers(1, 14), st.floats(0.1, 2.5), st.integers(0, 1400), st.integers(1, 90))
def test_past_the_third_year_new_load_adds_only_its_own_damage(
    simulate, make_model, months, more, times, day, days
):
    gap_start = pd.Timestamp("2024-01-01") + pd.Timedelta(days=day // 2)
    gap = gap_start, gap_start + pd.Timedelta(days=days)
    then = max(pd.Timestamp("2024-01-01") + pd.DateOffset(months=months), gap[1] + pd.offsets.MonthBegin(2))
    now = then + pd.DateOffset(months=more)
    load = scaled(NORMAL, then, now, times)
    before, after = (simulate(load, end, gap=gap)[2].life_used for end in (then, now))
    new = slice(at(then), at(now))
    own = direct.hourly_damage(make_model(), load[new], AMBIENT_C[new], np.full(at(now) - at(then), 70.0))
    assert after == pytest.approx(before + own.sum() / 0.004, rel=1e-4)


@pytest.mark.parametrize(
    ("spells", "dead_days"),
    [
        ([("2022-03-01", "2022-03-06")], 0),
        ([("2022-03-01", "2022-04-01")], 31),
        (
            [
                ("2021-11-01", "2022-03-01"),
                ("2022-10-10", "2023-02-20"),
                ("2023-11-15", "2024-01-01"),
                ("2021", "2021-03"),
            ],
            0,
        ),
        ([("2021-02-01", "2021-03-01"), ("2022-08-01", "2022-09-01")], 59),
        ([("2021-07-01", "2024-01-01")], 914),
        ([("2021-01-01", "2024-01-01")], 0),
    ],
    ids=["an outage", "a dead month", "idle winters", "two faults", "dead ever since", "never used"],
)
def test_zeros_are_gaps_unless_they_come_every_year(spells, dead_days):
    load = NORMAL
    for spell in spells:
        load = scaled(load, *spell, 0)
    kept, hours = without_dead_spells(Hourly(0, load[at("2021") : at("2024")].astype(np.float32)))
    assert hours == np.isnan(kept.values).sum() == 24 * dead_days


def test_real_load_moves_less_than_under_the_last_twelve_months(shared):
    loads = study.zones(shared / "data/load/gefcom2012-load-history.csv.gz")
    typical, last = (study.measure(loads, months) for months in study.RULES.values())
    for figure in (
        "life used, % moved a month",
        "places moved a month, by life used",
        "by the risk that both give",
    ):
        assert typical[figure] < 0.7 * last[figure]


@pytest.mark.parametrize(
    ("changed", "days", "is_kept"),
    [
        ("load", ("2025-06-01", "2025-07-01"), True),
        ("weather", ("2025-06-01", "2025-07-01"), True),
        ("load", ("2021-01-01", "2024-01-01"), False),
        ("weather", ("2021-01-01", "2024-01-01"), False),
        ("weather", ("2019-07-01", "2019-07-03"), False),  # before the first reading
    ],
)
def test_the_years_before_the_first_reading_are_kept_until_their_inputs_change(
    make_model, changed, days, is_kept
):
    def simulate(end, load=NORMAL, weather=AMBIENT_C, earlier=None):
        def since(start, values):
            return Hourly(FIRST + at(start), values[at(start) : at(end)].astype(np.float32))

        station = StationWeather("S", since("2019-01-01", weather), since("2019-01-01", 0 * weather + 70))
        inputs = make_model("iec", "sealed"), Climate(station, "UTC"), since(METERED, load)
        return with_past(*inputs, FIRST, FIRST + at(end), growth=0.01, earlier=earlier)

    *_, past = simulate("2025-09-01")
    news = {changed: scaled(NORMAL if changed == "load" else AMBIENT_C, *days, 1.1)}
    history, _, again = simulate("2025-10-01", earlier=past, **news)
    assert (again is past) == is_kept
    np.testing.assert_array_equal(history.curve_life_used, simulate("2025-10-01", **news)[0].curve_life_used)
