import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pipeline.errors import InputError
from pipeline.publish.read.query import open_published
from pipeline.resources import resource
from pipeline.stages.refresh import refresh
from pipeline.workspace import Workspace
from tests.support.fleets import (
    AS_OF,
    QUICK,
    Published,
    assert_same_tables,
    ledger,
    load,
    put,
    run,
    weather,
    workspace_of,
)

UNITS = ledger(60, 10, rated_kva=[30.0, 100.0] * 35, feeder="007")
LOADS = load(UNITS.unit_id[::10])


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return run(tmp_path_factory.mktemp("fleet"), UNITS, loads=LOADS)


def test_row_order_changes_nothing_and_a_seed_repeats(out, tmp_path):
    def shuffled(table):
        return table.sample(frac=1, random_state=1)

    assert_same_tables(
        out, run(tmp_path, shuffled(UNITS), loads=shuffled(LOADS), climate=shuffled(weather()))
    )


def test_a_units_lifetimes_do_not_depend_on_the_others(out, tmp_path):
    fewer = run(tmp_path, UNITS[::10], loads=LOADS)
    same = out.lifetime_samples.merge(fewer.lifetime_samples, on=["unit_id", "sample"])
    assert len(same) == 6 * 200
    assert same.lifetime_years_x.tolist() == same.lifetime_years_y.tolist()


def test_the_published_samples_give_the_published_fit(out):
    samples = out.lifetime_samples.merge(out.unit_afr[["unit_id", "group_id"]])
    for group in out.groups.itertuples():
        own = samples[(samples.group_id == group.group_id) | (group.group_id == 0)]
        data = stats.CensoredData.right_censored(own.lifetime_years, own.censored)
        shape, _, scale = stats.weibull_min.fit(data, floc=0)
        assert (group.scale_years, group.shape) == pytest.approx((scale, shape), rel=1e-3)


def test_relative_ageing_averages_one_over_a_groups_training_units(out):
    assert out.groups.group_id.max() > 1
    training = out.unit_afr.query("status == 'scrapped'")[["unit_id", "group_id"]]
    means = (
        out.unit_afr_curve.merge(training)
        .groupby(["group_id", "age_years"])[["relative_ageing", "dp"]]
        .mean()
    )
    assert means.relative_ageing.to_numpy() == pytest.approx(1, abs=1e-4)
    assert means.dp.to_numpy() == pytest.approx(out.group_afr.query("group_id > 0").mean_dp, rel=1e-5)


def test_a_rate_is_the_groups_hazard_times_relative_ageing(out):
    rates = out.unit_afr.merge(out.groups)
    weibull = stats.weibull_min(rates["shape"], scale=rates.scale_years)
    hazard = weibull.pdf(rates.age_years) / weibull.sf(rates.age_years)
    assert rates.afr_per_year.to_numpy() == pytest.approx(hazard * rates.relative_ageing)


def test_dp_never_rises_and_weights_sum_to_one(out):
    assert (out.unit_afr_curve.groupby("unit_id").dp.diff().dropna() <= 0).all()
    assert out.feature_weights.weight.sum() == pytest.approx(1)
    assert out.feature_weights.query("feature.str.contains('ambient|humidity')").weight.eq(0).all()


def test_densities_hold_their_mass(out):
    mass = out.lifetime_density.groupby("unit_id").apply(
        lambda rows: np.trapezoid(rows.density, rows.lifetime_years)
    )
    assert mass.to_numpy() == pytest.approx(1 - out.lifetimes.censored_share.to_numpy(), abs=1e-3)


def test_units_keep_their_own_columns_and_say_where_load_came_from(out):
    assert set(out.units.feeder) == {"007"}
    measured = out.units[out.units.load_source == "measured"]
    assert measured.unit_id.tolist() == sorted(UNITS.unit_id[::10])
    assert measured.measured_share.between(0.03, 0.14).all()
    assert (
        out.units.query("load_source == 'ledger'").eval("abs(mean_load_used_pu - mean_load_pu)").max() < 1e-5
    )


@pytest.mark.parametrize(
    "query", sorted(resource("sql", "examples").glob("*.sql")), ids=lambda path: path.stem
)
def test_example_queries_run(out, query):
    with open_published(Workspace(out.directory.parents[2])) as con:
        assert con.execute(query.read_text()).fetchall()


def test_fallback_levels_in_order(tmp_path):
    units = ledger(0, 4, mean_load_pu=[0.2, 0.4, None, None], peak_load_pu=[0.9, None, 0.8, None])
    used = run(tmp_path / "a", units).units
    assert used.load_source.tolist() == ["ledger", "ledger", "ledger", "fleet"]
    assert used.peak_load_used_pu[2] == pytest.approx(0.8)
    assert used.mean_load_used_pu[[0, 1, 3]].tolist() == pytest.approx(
        [0.2, 0.4, used.mean_load_used_pu[:3].median()]
    )
    used = run(tmp_path / "b", units[3:], settings=QUICK + "[inputs]\ndefault_mean_load_pu = 0.25").units
    assert (used.load_source[0], used.mean_load_used_pu[0]) == ("default", pytest.approx(0.25))


def test_stations_by_name_then_by_distance(tmp_path):
    climate = pd.concat(
        [
            weather().assign(station_id="east", latitude=10.0, longitude=179.9),
            weather().assign(station_id="west", latitude=10.0, longitude=-170.0),
        ]
    )
    units = ledger(
        0, 3, station_id=["west", None, None], latitude=[10, 10, None], longitude=[179.9, -179.9, None]
    )
    out = run(tmp_path, units, climate=climate)
    assert out.units.weather_station_id.tolist() == ["west", "east"]
    assert out.rejects.reason.tolist() == ["unit U002 is without a weather station"]


@pytest.mark.parametrize("method", ["recorded", "mean-day"])
@pytest.mark.parametrize(
    ("thermal", "moisture"), [("ieee", "breathing"), ("iec", "sealed"), ("steady", "ambient")]
)
def test_more_load_never_lengthens_a_life(tmp_path, method, thermal, moisture):
    units = ledger(
        6, commissioned_on="2015-01-01", scrapped_on="2021-01-01", mean_load_pu=np.linspace(0.2, 0.6, 6)
    )
    settings = f'{QUICK}method = "{method}"\n[ageing]\nthermal = "{thermal}"\nmoisture = "{moisture}"'
    lifetimes = run(tmp_path, units, settings=settings).lifetimes
    assert lifetimes.life_used.is_monotonic_increasing
    assert lifetimes.lifetime_years_p05.fillna(999).is_monotonic_decreasing
    assert lifetimes.lifetime_years_p05.notna().any()


def test_bad_input_leaves_the_last_publication(tmp_path):
    workspace = workspace_of(tmp_path, ledger(2))
    first = refresh(workspace, as_of=AS_OF)
    put(workspace, "ledger/new.csv", pd.DataFrame({"nothing": [1]}))
    with pytest.raises(InputError, match=r"new\.csv"):
        refresh(workspace, as_of=AS_OF)
    assert workspace.current.resolve() == first.directory


def test_real_fleet_gives_its_known_values(shared, tmp_path):
    folder = shutil.copytree(shared / "data/real-fleet", tmp_path / "fleet", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    out = Published(refresh(Workspace.at(folder), as_of=AS_OF))
    lifetimes = out.lifetimes.set_index("unit_id")
    used = lifetimes.life_used
    assert [*used[["1003", "1004", "1008", "3024"]], used.median()] == pytest.approx(
        [0.177, 0.121, 0.115, 0.315, 0.099], rel=0.02
    )
    assert used.idxmax() == "3024"
    assert lifetimes.query("method == 'restored'").censored_share.mean() == pytest.approx(0.405, rel=0.02)
    pooled = out.groups.iloc[0]
    assert (pooled.scale_years, pooled["shape"]) == pytest.approx((112, 2.88), rel=0.02)
    # Its KS test is so narrow that the seed decides it.
    assert pooled.ks_statistic == pytest.approx(pooled.ks_critical, rel=0.1)
