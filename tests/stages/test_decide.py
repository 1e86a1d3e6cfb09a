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
    assert_same_tables(out, run(tmp_path / "b", units[::-1], loads=loads), but=("runs", "changes", "rejects"))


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
    assert "the exposure model stands in" in out.warnings
    curve = out.unit_risk_curve
    new_wear = curve.life_used - out.lifetimes.life_used[0]
    assert curve.replacement_hazard[:15].tolist() == pytest.approx(
        (new_wear[:15] ** 5).tolist()
    )  # then capped


def test_a_sealed_replacement_starts_dry(tmp_path):
    out = run(tmp_path, ledger(0, 1), settings=QUICK + '[ageing]\nmoisture = "sealed"\n')
    curve = out.unit_risk_curve
    assert (curve.replacement_hazard**0.2 < 0.8 * (curve.life_used - out.lifetimes.life_used[0])).all()


def test_capped_hazards_fail_every_unit_once_in_the_first_year(tmp_path):
    out = run(tmp_path, ledger(0, 3, failure_cost=9), settings=QUICK + "[ageing]\nrate_factor = 1e6\n")
    assert out.priorities["rank"].tolist() == [1, 2, 3]
    assert np.allclose(out.priorities.top_tenth_probability, 1 / 3, atol=0.02)
    assert out.failure_forecast.expected_failures[0] == pytest.approx(3, abs=0.001)
    assert out.spares.spares.tolist() == [3]


def test_no_unit_in_service(tmp_path):
    out = run(tmp_path, ledger(3, 0), settings=AFR)
    assert (len(out.priorities), len(out.spares), len(out.failure_forecast)) == (0, 0, 20)
    assert not out.failure_forecast.drop(columns="year").to_numpy().any()


def test_inspection_bounds_must_be_in_order(tmp_path):
    with pytest.raises(InputError, match="inspection_min_years must not be above"):
        run(tmp_path, ledger(0, 1), settings="[decisions]\ninspection_min_years = 6\n")
