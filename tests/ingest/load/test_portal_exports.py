"""Synthetic readings under the headers that utilities' portals write."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.support.remedies import follow

HOURS = pd.date_range("2024-06-13", periods=48, freq="h")
KW = np.where(HOURS.hour.isin(range(10, 15)), -1, 1) * np.random.default_rng(1).integers(1, 9, 48)


def steps(minutes):
    """Yield each interval's start, end, and kWh taken and given."""
    for hour, kw in zip(HOURS, KW, strict=True):
        for start in pd.date_range(hour, periods=60 // minutes, freq=f"{minutes}min"):
            yield (
                start,
                start + pd.Timedelta(minutes=minutes),
                max(kw, 0) * minutes / 60,
                max(-kw, 0) * minutes / 60,
            )


def comma(number):
    return f"{number:.3f}".replace(".", ",")


def texas():
    yield "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,ESTIMATED_ACTUAL,FLOW_KIND"
    for a, b, taken, given in steps(15):
        for kwh, kind in ((taken, "Consumption"), (given, "Surplus Generation")):
            yield f"'1044372,{a:%m/%d/%Y},06/20/2024 07:40:29, {a:%H:%M}, {b:%H:%M},{kwh},A,{kind}"


def flanders():
    yield "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Metertype;Register;Volume;Eenheid"
    for a, b, taken, given in steps(15):
        for kwh, kind in ((taken, "Afname"), (given, "Injectie")):
            register = f"{kind} {'Dag' if 7 <= a.hour < 22 else 'Nacht'}"
            times = f"{a:%d-%m-%Y;%H:%M:%S};{b:%d-%m-%Y;%H:%M:%S}"
            yield f'{times};="541448800000000001";1SAG1;Digitale meter;{register};{comma(kwh)};kWh'


def spain():
    yield "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO"
    for a, _, taken, given in steps(60):
        yield f"ES0031400000000000TF0F;{a:%d/%m/%Y};{a.hour + 1};{comma(taken)};{comma(given)};0,000;R"


def home_monitor():
    yield "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W,L2 max W,L3 max W"
    totals = np.array([23622.0, 16316, 6047, 14135])
    for a, _, taken, given in steps(15):
        yield f"{a:%Y-%m-%d %H:%M},{','.join(map(str, totals))},900,{a.minute},3"
        totals[int(a.hour >= 7) :: 2] += taken, given


def britain():
    yield " Consumption (kwh), Start, End"
    for a, b, taken, given in steps(30):
        yield f"{taken + given}, {a:%Y-%m-%dT%H:%M:%S}+00:00, {b:%Y-%m-%dT%H:%M:%S}+00:00"


def london():
    yield "LCLid,stdorToU,DateTime,KWH/hh (per half hour) "
    for a, _, taken, given in steps(30):
        yield f"MAC000002,Std,{a:%Y-%m-%d %H:%M:%S}.0000000, {taken + given} "


def sydney():
    ends = [f"{b.hour}:{b:%M}" for _, b, _, _ in steps(30)][:48]
    yield f"Customer,Generator Capacity,Postcode,Consumption Category,date,{','.join(ends)},Row Quality"
    for day in np.split(np.array(list(steps(30))), 2):
        for kind, values in (("GC", day[:, 2] + 1), ("GG", day[:, 3] + 1)):
            yield f"1,3.78,2076,{kind},{day[0, 0]:%d/%m/%Y},{','.join(map(str, values))},"


@pytest.mark.parametrize("export", [texas, flanders, spain, home_monitor, britain, london, sydney])
def test_it_is_read_rightly_or_after_the_named_setting(tmp_path, export):
    path = tmp_path / "export.csv"
    path.write_text("\n".join(export()))
    outcome = follow(path, "load", '[[inputs.files]]\nmatch = "*"\nunit = "kWh"' * (export is sydney))
    assert outcome.column("time")[0] == HOURS[0].tz_localize("UTC") and not outcome.rejects
    assert_allclose(outcome.column("load_kw"), abs(KW), rtol=1e-5)
