import csv
import json
import zipfile

import pytest
from scipy.stats import CensoredData, weibull_min
from typer.testing import CliRunner

from pipeline.cli.app import build_app
from pipeline.errors import InputError

OPTIONS = {
    "relife": ["--time", "time", "--event", "event", "--entry", "entry"],
    "nelson": ["--time", "Hours", "--event", "Censoring Indicator", "--count", "Count"],
    "lieblein": ["--time", "Millions of Cycles"],
    "shock": ["--time", "Kilometers", "--event", "Censoring Indicator"],
}


def weibull(*arguments):
    words = ["weibull", *map(str, arguments), "--format", "json"]
    result = CliRunner().invoke(build_app("weibull"), words, catch_exceptions=False)
    return json.loads(result.stdout)[0] | {"said": result.stderr}


@pytest.fixture
def fit(tmp_path):
    def run(content, *options):
        (tmp_path / "lives.csv").write_text(content, encoding="utf-8")
        return weibull(tmp_path / "lives.csv", *options)

    return run


def test_every_reference_fit(shared):
    folder = shared / "data/lifetimes"
    for row in csv.DictReader((folder / "manifest.tsv").read_text().splitlines(), delimiter="\t"):
        found = weibull(folder / row["file"], *OPTIONS[row["file"].split("-")[0]])
        for name in ("scale", "scale_lo95", "scale_hi95", "shape", "shape_lo95", "shape_hi95"):
            assert found[name.removesuffix("95")] == pytest.approx(float(row[name]), rel=1e-4)
        assert found["log_likelihood"] == pytest.approx(float(row["loglik"]), abs=1e-4)
        assert (found["units"], found["failures"]) == (int(row["units"]), int(row["events"]))


@pytest.mark.parametrize(
    ("title", "yes", "no", "options"),
    [
        ("event", "1,0", "0", []),
        ("failed", "TRUE", "false", []),
        ("Censoring", "F", "S", []),
        ("状态", "失效", "截尾", []),
        ("censored", "0", "1", ["--failure", "0"]),
        ("mode", "wear", "lightning", ["--failure", "Wear"]),
    ],
)
def test_events_in_any_spelling_match_scipy(fit, title, yes, no, options):
    content = f"Test 4\n\nAge (h);{title};n\n3,5;{yes};2\n5;{no};3\n8;{yes};1\n9;{no};1\n"
    found = fit(content, "--time", "age", "--event", title, "--count", "n", *options)
    shape, _, scale = weibull_min.fit(CensoredData([3.5, 3.5, 8], right=[5, 5, 5, 9]), floc=0)
    assert (found["scale"], found["shape"]) == pytest.approx((scale, shape), rel=1e-4)
    assert (found["units"], found["failures"]) == (7, 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,censored\n1,0\n2,1\n", "either may mean a failure"),
        ("t,e\n1,F\n2,Mode1\n3,-1\n", "'Mode1', '-1'.*--failure"),
        ("t,e\n1,1\n-2,1\nx,1\n4,\n", "line 3: time -2.*line 4: time 'x'.*line 5: event is empty"),
        ("t,e\n0,1\n2,1\n", "line 2: .* time 0"),
        ("t,e\n1,0\n2,0\n", "without a failure"),
        ("t,e\n1,0\n2,1\n", "no finite estimate"),
        ("t;e\n1,234;1\n2,345;1\n", "Choose with --decimal"),
        ("age,e\n1,1\n", "no column 't'"),
    ],
)
def test_bad_tables_get_a_message(fit, content, message):
    with pytest.raises(InputError, match=message):
        fit(content, "--time", "t", "--event", content.splitlines()[0].replace(";", ",").split(",")[1])


def test_an_unused_event_column_is_pointed_out(fit):
    assert "--event" in fit("t,Status\n1,F\n2,S\n", "--time", "t")["said"]


def test_two_tables_are_not_chosen_between(tmp_path):
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        for name in ("a.csv", "b.csv"):
            archive.writestr(name, "t\n1\n2\n")
    with pytest.raises(InputError, match="several tables"):
        weibull(tmp_path / "two.zip", "--time", "t")


@pytest.mark.parametrize(("suffix", "mark"), [("png", b"PNG"), ("pdf", b"%PDF"), ("svg", b">$\\bad$<")])
def test_plots_keep_a_header_as_text(fit, tmp_path, suffix, mark):
    fit("$\\bad$\n1\n2\n4\n", "--time", "$\\bad$", "--plot", tmp_path / f"plot.{suffix}")
    assert mark in (tmp_path / f"plot.{suffix}").read_bytes()


def test_a_scale_far_beyond_the_data_is_called_no_lifetime(fit):
    options = ("--time", "t", "--event", "e", "--count", "n")
    early = "t,e,n\n" + "".join(f"{age},1,2\n" for age in (0.1, 0.5, 3, 20, 100, 600))
    assert "far beyond the oldest age, 1370" in fit(early + "1370,0,4000\n", *options)["said"]
    assert "far beyond" not in fit(early + "1370,0,4\n", *options)["said"]
