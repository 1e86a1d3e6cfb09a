import numpy as np
import pytest

from pipeline.errors import InputError
from tests.support.fleets import QUICK, assert_same_tables, ledger, load, run

AFR = QUICK + '[decisions]\nprobability = "afr"\n'


def test_costs_ranks_and_reasons(tmp_path):
    units = ledger(
        0,
        5,
        failure_cost=[1e6, 0, None, None, None],
        replacement_cost=[None, None, 700, None, None],
        customers=[None, None, None, 900, None],
        rated_kva=[50, 50, 50, 50, 100],
    )
    loads = load(["U004"], mean_pu=0.6)
    out = run(tmp_path / "a", units, loads=loads)
    ranked, by_id = out.priorities, out.priorities.set_index("unit_id").sort_index()
    energy = out.units.mean_load_used_pu * units.rated_kva * 0.95 * 8 * 5
    assert by_id.replacement_cost.tolist() == [3250, 3250, 700, 3250, 4500]
    assert by_id.failure_cost.tolist() == pytest.approx(
        [1e6, 0, *(energy[2:] + np.array([700, 48_250, 4500]))]
    )
    assert by_id.failure_probability_1y.tolist() == out.unit_risk.failure_probability_1y.tolist()
    loss = by_id.failure_cost * by_id.failure_probability_1y
    assert ranked.unit_id.tolist() == loss.sort_values(ascending=False).index.tolist()
    assert by_id.load_assumed.tolist() == [True] * 4 + [False]
    assert "900 customers" in by_id.reason["U003"]
    assert "load assumed" in by_id.reason["U003"]
    hours = out.units.hours_above_rating[4]
    assert hours == pytest.approx((loads.load_pu[-8760:] > 1).sum(), rel=0.05)
    assert f"above rating {hours:,} h a year" in by_id.reason["U004"]
    assert out.warnings.count("placeholder defaults") == 1
    assert out.spares[["rated_kva", "units_in_service"]].to_numpy().tolist() == [[50, 4], [100, 1]]
    assert_same_tables(
        out,
        run(tmp_path / "b", units[::-1], loads=loads),
        but=("runs", "changes", "priority_changes", "rejects"),
    )


def test_the_papers_probability_by_setting(tmp_path):
    out = run(tmp_path, ledger(20, 6), settings=AFR)
    by_id, curve = out.priorities.sort_values("unit_id"), out.unit_risk_curve
    assert set(by_id.probability_model) == {"afr"}
    paper = out.unit_afr.query("status == 'in_service'").failure_probability_1y
    assert by_id.failure_probability_1y.tolist() == pytest.approx(paper.tolist())
    assert out.failure_forecast.expected_failures[0] == pytest.approx(paper.sum())
    assert curve.hazard.equals(curve.afr_hazard)
    assert (curve.replacement_hazard < curve.hazard).all()
    assert "placeholder" not in out.warnings


def test_one_unit_with_no_fit_and_no_cost_falls_back_to_exposure(tmp_path):
    out = run(tmp_path, ledger(0, 1, failure_cost=0), settings=AFR)
    [row] = out.priorities.itertuples()
    assert (row.probability_model, row.top_tenth_probability) == ("exposure", 1)
    assert (row.expected_loss_per_year, row.inspection_interval_years) == (0, 5)
    assert "the failure model stands in" in out.warnings


def test_a_sealed_replacement_starts_dry(tmp_path):
    def new_over_present(moisture):
        unit = ledger(0, 1, commissioned_on="2002-01-01", load_growth_pct=0)
        curve = run(
            tmp_path, unit, settings=QUICK + f'[ageing]\nmoisture = "{moisture}"\nrate_factor = 30'
        ).unit_risk_curve
        return curve.replacement_hazard[19] / curve.hazard[19]

    assert new_over_present("sealed") < new_over_present("breathing") / 3


@pytest.mark.parametrize(
    "settings", ["", "[inputs]\nrecords_start = 2007-01-01", "[ageing]\nrate_factor = 1e6"]
)
def test_a_worn_fleet_that_exists_is_not_all_about_to_fail(tmp_path, settings):
    out = run(tmp_path, ledger(0, 200, mean_load_pu=np.linspace(0.45, 0.6, 200)), settings=QUICK + settings)
    year = out.failure_forecast.iloc[0]
    assert 0 < year.expected_failures < (0.3 if "records" in settings else 3) and out.spares.spares[0] <= 5
    assert np.isnan(year.expected_all_failures) and out.unit_risk.any_failure_probability_1y.isna().all()
    assert out.spares.spares_all_causes.isna().all() and "other_failures_not_counted" in out.codes


def test_other_causes_add_to_the_forecast_and_not_to_the_priorities(tmp_path):
    # Without growth, whose ceiling would put a true bend in the forecast.
    units, given = ledger(0, 100, load_growth_pct=0), "[forecast]\nother_failures_per_year = 0.05"
    without, out = (run(tmp_path / str(len(text)), units, settings=QUICK + text) for text in ("", given))
    assert out.priorities.equals(without.priorities)
    risk, year = out.unit_risk, out.failure_forecast.iloc[0]
    assert (1 - risk.any_failure_probability_1y).to_numpy() == pytest.approx(
        (1 - risk.failure_probability_1y) * np.exp(-0.05), rel=1e-3
    )
    assert year.expected_all_failures == pytest.approx(risk.any_failure_probability_1y.sum(), rel=1e-4)
    assert out.spares.spares_all_causes[0] in (5, 6) and out.spares.spares[0] <= 2
    # Smooth: each year is close to the mean of its neighbours.
    assert np.abs(np.diff(np.log(out.failure_forecast.expected_failures), 2)).max() < 0.01


def test_a_factor_must_be_in_the_ledger(tmp_path):
    with pytest.raises(InputError, match=r"'distrct', which the ledger lacks\. Did you mean district"):
        run(tmp_path, ledger(0, 2, district="A"), settings='[forecast]\nfactors = ["distrct"]')


def test_no_unit_in_service(tmp_path):
    out = run(tmp_path, ledger(3, 0), settings=AFR)
    assert (len(out.priorities), len(out.spares), len(out.failure_forecast)) == (0, 0, 20)
    assert not out.failure_forecast.filter(regex="^(expected_)?failures").to_numpy().any()


def test_inspection_bounds_must_be_in_order(tmp_path):
    with pytest.raises(InputError, match="inspection_min_years must not be above"):
        run(tmp_path, ledger(0, 1), settings="[decisions]\ninspection_min_years = 6\n")
