import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pipeline.errors import InputError
from pipeline.ingest.readers import READERS
from pipeline.ingest.reading import Description, Reading
from pipeline.warehouse import read


def test_hourly_means_and_humidity_from_dew_point(fleet):
    rows = ["00:10,10,40,", "00:50,20,60,", "01:00,20,,10", "02:00,999.9,50,", "03:00,5,,"]
    header = "time,temperature_c,relative_humidity_pct,dew_point_c\n"
    fleet.put("weather/hill.csv", header + "".join(f"2020-01-01 {row}\n" for row in rows))
    fleet.ingest()
    station = read.weather(fleet.con, "hill")
    assert_array_equal(station.temperature_c.values, [15, 20, np.nan, 5])
    # Steam tables: water's vapour pressure is 1.2282 kPa at 10 °C and 2.3393 kPa at 20 °C.
    assert_allclose(station.humidity_pct.values, [50, 100 * 1.2282 / 2.3393, np.nan, np.nan], atol=0.1)
    assert list(fleet.rejects()) == [5] and station.typical is None


def test_humidity_as_a_fraction_is_refused(fleet):
    fleet.put("weather/a.csv", "time,temperature_c,relative_humidity_pct\n2020-01-01,10,0.8\n")
    with pytest.raises(InputError, match="fraction"):
        fleet.ingest()


def test_a_reader_plugs_in_with_a_typical_year_and_coordinates(fleet, monkeypatch):
    time = pd.date_range("1996-01-01", periods=8784, freq="h", unit="s")
    columns = {
        "line": np.arange(8784),
        "reject": pa.nulls(8784, pa.string()),
        "station_id": ["S"] * 8784,
        "time": time.asi8,
        "fold_s": np.zeros(8784, int),
        "temperature_c": time.day,
        "relative_humidity_pct": time.month,
    }
    description = Description("test", coordinates={"S": (1.5, 2.5)}, typical_year=True)
    monkeypatch.setitem(
        READERS, "weather", [lambda _: Reading(description, iter([pa.record_batch(columns)]))]
    )
    fleet.put("weather/a.epw", "x")
    fleet.ingest()
    station, year = read.weather(fleet.con, "S"), pd.date_range("2001-01-01", periods=8760, freq="h")
    assert_array_equal(station.typical, [year.day, year.month])
    assert len(station.temperature_c.values) == 0
    assert read.stations(fleet.con).values.tolist() == [["S", 1.5, 2.5]]
