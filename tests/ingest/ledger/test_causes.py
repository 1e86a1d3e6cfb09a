import pytest

from pipeline.ingest.ledger.causes import classify
from pipeline.warehouse import read

IN_LEDGERS = {
    "ageing_failure": "老化|Aging failure|end-of-life|绝缘老化烧毁|failed due to old age|ageing_failure"
    "|ageing, oil leaking|Envejecimiento|fim de vida útil",
    "preventive": "preventive replacement due to age|老化更换|aged, no failure|超期服役"
    "|replaced before failure, aged|planned maintenance|cambio preventivo",
    "failure": "failure|FAILED|burned|Burnt out|overload|故障|过载烧毁|lightning or ageing|bushing ageing"
    "|failed, upgraded|failed, will not hold a fuse|internal short circuit|Quemado|AVERÍA|falha no enrolamento",
    "other_failure": "other_failure|non-ageing failure|雷击|lightning damage|oil leak|Hit by car|squirrel|storms"
    "|burnt after oil theft|descarga atmosferica|Vazamento de óleo|vehículo",
    "other": "other|not ageing|not due to ageing|非老化|Upgrade|planned upgrade|overload, uprated|relocated|stolen"
    "|planned, rust|no fault found|增容|Repotenciación|furto|sin falla",
    None: "ageing ruled out|ageing not determined|not really ageing|not lightning|storage|packaging|unknown|R7",
}
IN_LISTS = {
    "ageing_failure": "ageing|old age|aged, replaced",
    "preventive": "planned replacement|aged, no failure",
    "failure": "unknown|not known|原因不明|overload|failed before planned replacement",
    "other_failure": "other|not ageing|lightning",
    "other": "upgrade|theft|no fault found|inspection",
    None: "R7",
}


@pytest.mark.parametrize(
    ("listed", "reason", "phrases"),
    [(listed, *case) for listed, cases in ((False, IN_LEDGERS), (True, IN_LISTS)) for case in cases.items()],
)
def test_phrases(listed, reason, phrases):
    expected = dict.fromkeys(phrases.split("|"), reason)
    assert {phrase: classify(phrase, listed=listed) for phrase in expected} == expected


def ledger_of(fleet, title, *words):
    rows = "".join(f"T{n},2000-01-01,50,2020-01-01,{word}\n" for n, word in enumerate(words))
    fleet.put("ledger/a.csv", f"unit_id,commissioned_on,rated_kva,scrapped_on,{title}\n{rows}")
    fleet.ingest()
    return fleet.con.sql("SELECT scrap_reason, failure_cause FROM ledger ORDER BY unit_id").fetchall()


def test_a_ledger_keeps_three_reasons_and_gains_the_cause(fleet):
    assert ledger_of(fleet, "reason", "aging", "FAILED", "FAILED", "lightning", "upgrade", "planned", "") == [
        ("ageing_failure", "ageing"),
        ("other", "unknown"),
        ("other", "unknown"),
        ("other", "other"),
        ("other", None),
        ("preventive", None),
        (None, None),
    ]
    [warning] = read.file_warnings(fleet.con)
    assert warning.severity == "low" and "'FAILED' (2 units) as a failure of unknown cause" in warning.text


def test_our_own_words_need_no_warning(fleet):
    ledger_of(fleet, "scrap_reason", "ageing_failure", "preventive", "other", "failure", "other_failure")
    assert read.file_warnings(fleet.con) == []


def test_unknown_is_a_failure_under_a_title_of_failures(fleet):
    assert ledger_of(fleet, "Failure cause", "Unknown") == [("other", "unknown")]
