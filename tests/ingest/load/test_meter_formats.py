"""NEM12 and Green Button, from synthetic files in each format's shape."""

import io
import zipfile
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from pipeline.errors import InputError
from pipeline.ingest.contract import Options, Source
from pipeline.ingest.read_file import prepare

MIDNIGHT_AEST = datetime(2023, 12, 31, 14, tzinfo=UTC)
NEW_YEAR = datetime(2024, 1, 1, tzinfo=UTC)


def stored_readings(table):
    for block in table.to_pylist():
        real, reactive = (
            np.frombuffer(block[name] or b"", "<f4").tolist() for name in ("readings", "reactive")
        )
        for slot in np.flatnonzero(~np.isnan(real)).tolist():
            time = datetime.fromtimestamp(block["first_hour"] * 3600 + slot * block["step_s"], UTC)
            row = {"meter_id": block["meter_id"], "time": time, block["quantity"]: real[slot]}
            yield row | ({"load_kvar": reactive[slot]} if reactive else {})


class Read:
    def __init__(self, path, content, kind="load", **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        prepared = prepare(Source(path, f"{kind}/site.dat", kind, Options(**options)))
        self.tables = list(prepared.tables)
        self.rows = [r for name, t in self.tables if name == "meter_blocks" for r in stored_readings(t)]
        self.rejects = dict(zip(*prepared.tally.rejects.to_pydict().values(), strict=True))
        self.codes = [warning.code for warning in prepared.description.warnings]
        self.stored = repr((self.rows, self.rejects, prepared.description))

    def of(self, column="load_kw", meter=None):
        return [round(row[column], 4) for row in self.rows if meter in (None, row["meter_id"])]


@pytest.fixture
def read(tmp_path):
    return lambda content, *kind, **options: Read(tmp_path / "file", content, *kind, **options)


def stream(suffix, unit="kWh", minutes=30, nmi="NMI0000001", serial="S1", configuration="E1"):
    return f"200,{nmi},{configuration},1,{suffix},N1,{serial},{unit},{minutes},\n"


def day(values, number=1, quality="A", updated="20240105000000"):
    values = values if isinstance(values, list) else [values] * 48
    return f"300,202401{number:02},{','.join(map(str, values))},{quality},,,{updated},\n"


def nem12(*records):
    return "100,NEM12,202401050000,AAA,BBB\n" + "".join(records) + "900\n"


def zipped(text):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("NEM12#1#AAA#BBB", text)
    return data.getvalue()


@pytest.mark.parametrize(
    "saved",
    [
        str,
        zipped,
        lambda text: text.partition("\n")[2],
        lambda text: text.replace(",", ";").replace("\n", ";;;\r\n").encode("utf-16"),
    ],
)
def test_nem12_is_in_market_time_whatever_the_fleet_s_zone(read, saved):
    found = read(saved(nem12(stream("E1"), day([0] * 10 + [5] * 38))), timezone="Australia/Sydney")
    assert found.of() == [0] * 10 + [10] * 38
    assert found.rows[10] == {
        "meter_id": "NMI0000001",
        "time": MIDNIGHT_AEST + timedelta(hours=5),
        "load_kw": 10,
    }


def test_nem12_on_other_clocks(read):
    perth = read(nem12(stream("E1", nmi="8001000001"), day(1)))
    own = read(nem12(stream("E1"), day(1)), timezone="Australia/Darwin", timezone_is_own=True)
    assert [each.rows[0]["time"] - MIDNIGHT_AEST for each in (perth, own)] == [
        timedelta(hours=h) for h in (2, 0.5)
    ]


def test_nem12_channels_are_netted_across_units_and_intervals(read):
    found = read(
        nem12(
            stream("E1") + day(1),  # 2 kW
            stream("E1", nmi="NMI0000002") + day(4),
            stream("E2", "WH", 15) + day([250, 500] * 48),  # 1 and 2 kW
            stream("B1", "MWh", 5) + day([0.001] * 288),  # 12 kW
            stream("F1") + day(1.01),  # the check meter of E1
            stream("Q1", "kVArh") + day(2),
            stream("K1", "kVArh") + day(0.5),
            stream("V1", "V") + day(230),
        )
    )
    assert found.of(meter="NMI0000001") == ([-9] * 3 + [-8] * 3) * 48
    assert found.of("load_kvar", "NMI0000001") == [3] * 288
    assert found.of(meter="NMI0000002") == [8] * 48


def test_nem12_null_readings_are_gaps_not_zeros(read):
    events = "400,1,40,A,,\n400,41,48,N,,\n"
    both = {"configuration": "E1E2"}
    first = stream("E1", **both) + day(1, 1, "V") + events + day(0, 2, "N") + day(1, 4)
    found = read(nem12(first, stream("E2", **both), *(day(1, n) for n in (1, 2, 3, 4))))
    assert found.of() == [4] * (40 + 48)
    assert found.rows[40]["time"] == MIDNIGHT_AEST + timedelta(days=3)


def test_nem12_later_versions_replace_earlier_ones(read):
    old = day(9, 2, updated="20240103000000")
    assert (
        read(nem12(stream("E1"), day(1), day(2, 2)) + nem12(stream("E1"), day(3), old)).of()
        == [6] * 48 + [4] * 48
    )
    exchange = stream("E1") + day([1] * 20 + [0] * 28) + stream("E1", serial="S2") + day([0] * 20 + [2] * 28)
    assert read(nem12(exchange)).of() == [2] * 20 + [4] * 28


def test_nem12_bad_records_are_named(read):
    found = read(
        nem12(stream("E1"), day([1] * 96), day(1, 2), day([1] * 47, 3), day(1, 32), "2OO,x\n", day(7, 4))
    )
    assert (found.of(), list(found.rejects)) == ([2] * 48, [3, 5, 6, 7, 8])
    with pytest.raises(InputError, match=r"line 2 .* the unit 'therm'"):
        read(nem12(stream("E1", "therm"), day(1)))


def test_nem12_for_one_transformer(read):
    found = read(nem12(stream("E1"), day(1)), unit_id="T7", id_prefix="NMI")
    [own] = dict(found.tables)["meters"].to_pylist()
    assert (own["meter_id"], own["unit_id"], own["is_guess"]) == ("0000001", "T7", False)


def entry(resource, self, *related, body=""):
    links = f'<link rel="self" href="https://x.example/{self}"/>'
    links += "".join(f'<link rel="related" href="{href}"/>' for href in related)
    content = f"<content><espi:{resource}>{body}</espi:{resource}></content>"
    return f"<entry>{links}<title>Jane Doe, 1 Elm Street</title>{content}</entry>\n"


def channel(number, values, point="700001", seconds=900, **codes):
    """The blocks come first, so only their links say whose they are."""
    own, start = f"UsagePoint/{point}/MeterReading/{number}", int(NEW_YEAR.timestamp())
    readings = "".join(
        f"<espi:IntervalReading><espi:timePeriod><espi:duration>{seconds}</espi:duration><espi:start>"
        f"{start + n * seconds}</espi:start></espi:timePeriod><espi:value>{value}</espi:value></espi:IntervalReading>\n"
        for n, value in enumerate(values)
    )
    kind = "".join(f"<espi:{name}>{code}</espi:{name}>" for name, code in ({"uom": 72} | codes).items())
    return (
        entry("IntervalBlock", f"{own}/IntervalBlock/1", body=readings)
        + entry("MeterReading", own, f"ReadingType/{number}")
        + entry("ReadingType", f"ReadingType/{number}", body=kind)
    )


def feed(*channels, points=(("700001", 0),)):
    service = "<espi:ServiceCategory><espi:kind>{}</espi:kind></espi:ServiceCategory>"
    head = "".join(
        entry("UsagePoint", f"UsagePoint/{name}", body=service.format(kind)) for name, kind in points
    )
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi"'
    return f'<?xml version="1.0"?>\n<feed {spaces}>\n{head}{"".join(channels)}</feed>'


def test_green_button_nets_each_usage_point(read):
    found = read(
        feed(
            channel(1, [500_000, 250_000, 0], flowDirection=1, powerOfTenMultiplier=-3),
            channel(2, [2, -1], "700002", 3600, flowDirection=4, powerOfTenMultiplier=3),
            channel(3, [0, 500, -750], flowDirection=19),
            channel(4, [500, -250, -750], flowDirection=4),
            channel(5, [100, 100, 100], uom=73),
            channel(6, [9000], seconds=86400, flowDirection=1),
            channel(7, [7000] * 3, uom=38, dataQualifier=8),
            channel(8, [5, 5], "700003"),
            points=(("700001", 0), ("700002", 0), ("700003", 1)),
        ),
        timezone="America/Chicago",
    )
    assert (found.of(meter="700001"), found.of(meter="700002"), len(found.rows)) == ([2, -1, -3], [2, -1], 5)
    assert found.of("load_kvar", "700001") == [0.4] * 3
    assert found.rows[1]["time"] == NEW_YEAR + timedelta(minutes=15)
    assert not found.codes and "Elm" not in found.stored and "Jane" not in found.stored


def test_green_button_running_totals_are_checked_against_their_values(read):
    register = read(feed(channel(1, [9000, 9250, 9750, 9750], accumulationBehaviour=1)))
    assert (register.of(), register.rows[0]["time"]) == ([1, 2, 0], NEW_YEAR + timedelta(minutes=15))
    assert read(feed(channel(1, [500, 250, 750, 250], accumulationBehaviour=9))).of() == [2, 1, 3, 1]


def test_green_button_phases_are_summed_unless_their_total_is_given(read):
    phases = [channel(n, [250, 250], phase=phase) for n, phase in enumerate((128, 64, 32))]
    assert read(feed(*phases)).of() == read(feed(*phases, channel(9, [750, 750], phase=224))).of() == [3, 3]


def test_a_usage_point_called_1_is_named_after_its_file(read):
    assert read(feed(channel(1, [250, 250], "1"), points=[("1", 0)])).of(meter="site") == [1, 1]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (feed(channel(1, [9000] * 5, seconds=86400)), "a reading a day or a month"),
        (feed(channel(1, [5, 5], uom=169)), "no interval readings of electricity"),
        (feed(channel(1, [5] * 9), channel(2, [6] * 9)), "nothing tells them apart"),
        (feed(channel(1, [5, 5]))[:-40], "damaged or incomplete"),
        (
            feed(channel(1, ["&five;"])).replace("<feed", '<!DOCTYPE feed [<!ENTITY five "5">]><feed'),
            "DOCTYPE",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_green_button_refusals(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("repeated", ["01:00", "02:00"])
def test_sections_of_delivered_and_received_energy_on_the_night_the_clocks_go_back(read, repeated):
    def section(direction, values):
        clocks = ["00:00", "01:00", repeated, "02:00", "03:00"]
        rows = "".join(
            f'"2023-11-05 {start}:00\xa0 to 2023-11-05 {end}:00","{value}",""\n'
            for start, end, value in zip(clocks, clocks[1:], values, strict=False)
        )
        header = f"Energy  {direction} time period,Usage {direction}(Real energy in kilowatt-hours),Reading quality"
        return f'\n"Data for period starting: 2023-11-05 00:00:00  for 25 hours"\n{header}\n{rows}'

    title = 'Energy Usage Information\n"For location: {} ELM STREET"\n'.format
    text = title(1) + section("Delivered", [1, 2, 3, 4]) + section("Received", [0, 0, 1, 6])
    found = read(text + title(2) + section("consumption", [5, 5, 5, "x"]), timezone="America/Los_Angeles")
    assert (found.of(meter="site-1"), found.of(meter="site-2")) == ([1, 2, 2, -2], [5, 5, 5])
    assert [row["time"].hour for row in found.rows[:4]] == [7, 8, 9, 10]
    assert len(found.rejects) == 1 and "ELM" not in found.stored


@pytest.mark.parametrize("kind", ["meters", "ledger", "weather"])
def test_meter_data_in_another_folder(read, kind):
    with pytest.raises(InputError, match=r"is NEM12\. .*inbox/load/"):
        read(nem12(stream("E1"), day(1)), kind)
