"""No mapping switches off the check of what a laboratory's column holds."""

import pytest

from tests.support.remedies import follow, written

RULE = '[[inputs.files]]\nmatch = "*"\n'
PPB = [10, 26, 7.5, 13, 14]


def rows(values, more=""):
    return [f"S{n},2021-03-13,{value}{more}" for n, value in enumerate(values)]


@pytest.mark.parametrize(
    ("head", "mapping", "values", "more"),
    [
        (["Serial_No,Date,Furan_Analysis"], "Furan_Analysis = 'furfural_ppm'", [*PPB, 140], ""),
        (["Serial_No,Date,Furan_Analysis"], "", PPB, ""),
        (["Serial_No,Date,Furans (ppb)"], "'Furans (ppb)' = 'dp'", [400, 900], ""),
        (["Serial_No,Date,Furan"], "Furan = 'dp'", [400, 900], ""),
        (["Serial_No,Date,furfural_ppm"], "", [*PPB, 140, 55, 90], ""),
        (["Furans in ppb,,", "Serial_No,Date,2FAL"], "", [1.5, 2.5], ""),
        (["Serial_No,Date,2FAL,Units"], "", [1.5, 2.5], ",ppb"),
    ],
)
def test_ppb_is_read_as_ppb(tmp_path, head, mapping, values, more):
    path = written(tmp_path, *head, *rows(values, more))
    read = follow(path, "measurements", RULE + f"columns = {{ {mapping} }}\n")
    assert read.column("furfural_ppm") == pytest.approx([value / 1000 for value in values])
    assert set(read.column("dp")) == {None}


def test_a_dew_point_is_no_dp(tmp_path):
    read = follow(written(tmp_path, "unit_id,date,DP,2FAL (ppm)", *rows([12, 9], ",0.5")), "measurements")
    assert (read.column("dp"), read.column("furfural_ppm")) == ([None, None], [0.5, 0.5])


def test_a_tap_changers_oil_is_not_averaged_with_the_main_tanks(tmp_path):
    path = written(tmp_path, "unit_id,date,2FAL (ppm),tank", "A,2021-03-13,0.9,MAIN", "A,2021-03-13,0.1,LTC")
    read = follow(path, "measurements")
    assert (read.column("furfural_ppm"), list(read.rejects)) == ([0.9], [3])
