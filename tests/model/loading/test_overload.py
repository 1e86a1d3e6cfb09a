import json

import numpy as np
import pytest
from scipy import integrate, stats
from typer.testing import CliRunner

from pipeline.cli.app import build_app
from pipeline.errors import InputError
from pipeline.model.loading.load_weibull import OBJECTIVES, exceedance, fit_load, moment_fit, observed_share
from pipeline.model.loading.overload import WANG_THERMAL, BottomOilModel, allowed_duration

SAMPLE = 0.7 * np.random.default_rng(1).weibull(2.2, 500)


@pytest.mark.parametrize(("variation", "shape"), [(0.583157, 1.7718), (0.704163, 1.4420), (0.678802, 1.5004)])
def test_the_papers_shapes(variation, shape):
    assert moment_fit(0.4, 0.4 * variation)[1] == pytest.approx(shape, abs=5e-5)
    for objective in ("moments", "variation"):
        assert fit_load([1 - variation, 1 + variation], objective).shape == pytest.approx(shape, abs=5e-5)


def test_moment_fit_inverts_scipys_moments():
    shapes = np.geomspace(0.2, 200, 50)
    truth = stats.weibull_min(shapes, scale=0.6)
    scale, shape = moment_fit(truth.mean(), truth.std())
    assert shape == pytest.approx(shapes, rel=1e-7)
    assert exceedance(scale, shape, 0.59) == pytest.approx(truth.sf(0.59), rel=1e-6)


def test_no_moment_fit_is_nan():
    scale, shape = moment_fit([0, 1, np.nan, -1, 1], [0, 0, 1, 1, 1e-12])
    assert np.isnan([scale, shape, exceedance(scale, shape, 1.0)]).all()


def test_likelihood_and_errors_agree_with_scipy():
    fit = fit_load(SAMPLE, "likelihood")
    shape, _, scale = stats.weibull_min.fit(SAMPLE, floc=0)
    assert (fit.shape, fit.scale_pu) == pytest.approx((shape, scale), rel=1e-4)
    fitted = stats.weibull_min(fit.shape, scale=fit.scale_pu)
    assert fit.ks_error == pytest.approx(stats.kstest(SAMPLE, fitted.cdf).statistic)
    bins = np.arange(int(SAMPLE.min() * 20), int(SAMPLE.max() * 20) + 1)
    errors = [np.mean(i == SAMPLE * 20 // 1) - fitted.cdf((i + 1) / 20) + fitted.cdf(i / 20) for i in bins]
    assert fit.rmse == pytest.approx(np.sqrt(np.mean(np.square(errors))))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("load", [SAMPLE, 0.01 + 1e-4 * SAMPLE], ids=["broad", "small and flat"])
def test_the_solvers_agree(objective, load):
    assert fit_load(load, objective, "evolution").shape == pytest.approx(
        fit_load(load, objective).shape, rel=1e-5
    )


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_zeros_dilute_the_probability_and_reverse_flow_counts(objective):
    half_off = np.concatenate([-SAMPLE, 0 * SAMPLE])
    assert fit_load(half_off, objective).probability_above(1) == pytest.approx(
        fit_load(SAMPLE, objective).probability_above(1) / 2
    )
    assert observed_share(half_off, 1) == np.mean(SAMPLE > 1) / 2
    for flat in ([0, 0], [0.7], [0, 0.7, 0.7], [0.7, 0.7 + 1e-12]):
        assert fit_load(flat, objective) is None


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("before", "load", "ambient"), [(0.7, 1.4, 20), (0, 1.6, 0), (1.0, 1.25, 35)])
def test_durations_agree_with_an_integrated_ode(directed, before, load, ambient):
    def bottom(k):
        return 33 * ((1 + 5 * k**2) / 6) ** 0.8

    def over_limit(_, rise):
        hot_spot = ambient + rise[0] + 2 * (44 - 33) * load**1.6 + 23 * load**1.6
        return hot_spot + directed * 0.15 * (hot_spot - 98) - 140

    solved = integrate.solve_ivp(
        lambda _, rise: (bottom(load) - rise) / 90,
        (0, 2000),
        [bottom(before)],
        events=over_limit,
        rtol=1e-10,
        atol=1e-10,
    )
    found = allowed_duration(BottomOilModel(WANG_THERMAL, 33, directed), before, load, ambient, 140)
    assert found == (pytest.approx(solved.t_events[0][0], rel=1e-6), "reaches_limit")


@pytest.mark.parametrize(
    ("before", "load", "answer"),
    [
        (1.5, 1.6, (0, "already_exceeded")),
        (0.7, 2.0, (0, "exceeded_at_once")),
        (0.7, 1.1, (None, "never_reaches_limit")),
        (1.2, 0.5, (None, "never_reaches_limit")),
    ],
)
def test_plain_answers(before, load, answer):
    assert allowed_duration(BottomOilModel(WANG_THERMAL, 33), before, load, 20, 140) == answer


def run(*arguments):
    arguments = ["loading", "overload", "--format", "json", *map(str, arguments)]
    result = CliRunner().invoke(build_app("loading"), arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout), result.stderr


def profile(folder, loads):
    path = folder / "profile.csv"
    path.write_text("load_pu\n" + "".join(f"{load}\n" for load in loads))
    return path


def test_without_a_load_there_are_durations():
    [rated, high], said = run("--level-pu", 1.5, "--level-pu", 1)
    assert rated["steady_hot_spot_c"] == pytest.approx(98)
    assert (rated["duration_min"], high["overload_probability"], high["observed_share"]) == (None,) * 3
    assert high["duration_min"] > run("--level-pu", 1.5, "--directed-flow")[0][0]["duration_min"] > 0
    assert "need a load" in said


def test_a_profile_gives_probabilities_fits_and_a_figure(tmp_path):
    path = profile(tmp_path, SAMPLE)
    [row], _ = run("--profile", path, "--level-pu", 1, "--plot", tmp_path / "figure.svg")
    assert row["observed_share"] == np.mean(SAMPLE > 1)
    assert row["overload_probability"] == pytest.approx(np.exp(-((1 / 0.7) ** 2.2)), abs=0.03)
    assert "Weibull" in (tmp_path / "figure.svg").read_text()
    assert [row["objective"] for row in run("--profile", path, "--table", "fits")[0]] == list(OBJECTIVES)


@pytest.mark.parametrize(("load", "share", "words"), [(0, 0, "always zero"), (1.2, 1, "No Weibull")])
def test_a_flat_load_has_only_an_observed_share(tmp_path, load, share, words):
    [row], said = run("--profile", profile(tmp_path, [load] * 24), "--level-pu", 1)
    assert (row["overload_probability"], row["observed_share"]) == (None, share)
    assert words in said


def test_a_fit_that_misses_the_peaks_is_warned_of(tmp_path):
    assert "under half" in run("--profile", profile(tmp_path, [0.5, 0.55] * 50 + [1.5]))[1]


@pytest.mark.parametrize(
    "arguments", [("--table", "fits"), ("--bottom-oil-rise-k", 60), ("--winding-time-constant-min", 5)]
)
def test_refusals(arguments):
    with pytest.raises(InputError):
        run(*arguments)
