"""How the results moved from run to run."""

from pipeline.publish.tables.common import UNIT_ID
from pipeline.publish.tables.rates import UNIT_AFR
from pipeline.publish.tables.schema import Column, PublishedTable, count, quantity, share

CHANGES_PER_KIND = 1000
SMALLEST_MOVE = 0.01  # of a probability, as a share of itself
_NEW, _GONE = "the unit is new", "the unit is gone"

CHANGES = PublishedTable(
    "changes",
    "unit that moved since the last run",
    f"The {CHANGES_PER_KIND:,} largest moves of each kind. It is empty after a first run. Every unit in service "
    "ages a little between two as-of dates, so filter on `ratio` or `kind` for the moves that matter.",
    key=("rank",),
    columns=(
        count("rank", "From 1, by the size of the difference in rate. An absent rate counts as 0 here."),
        UNIT_ID,
        Column(
            "kind",
            "VARCHAR",
            "The first that applies: `new`, `gone`, `scrapped`, `group` (it parted from its group's other "
            "units; a group that only took another number has not moved) or `rate`.",
            choices=("new", "gone", "scrapped", "group", "rate"),
        ),
        Column("status_before", "VARCHAR", "Its `status` in the last run.", null=_NEW),
        Column("status_after", "VARCHAR", "Its `status` in this run.", null=_GONE),
        Column("group_id_before", "INTEGER", "Its group, as the last run numbered them.", null=_NEW),
        Column("group_id_after", "INTEGER", "Its group, as this run numbers them.", null=_GONE),
        quantity("afr_per_year_before", "Its rate in the last run.", "per year", f"{_NEW}, or had no rate"),
        quantity("afr_per_year_after", "Its rate in this run.", "per year", f"{_GONE}, or has no rate"),
        quantity("ratio", "The rate after over the rate before.", null="either is NULL, or it was 0 before"),
        Column("previous_run_id", "VARCHAR", "The run that this one is compared with."),
    ),
)

_CAUSES = {
    "load": "its own readings, new or corrected",
    "weather": "its station's",
    "ledger": "its own row",
    "measurement": "of paper or oil, its own or the fleet's",
    "failures": "those recorded in the fleet",
    "setting": "in `afr.toml`",
    "version": "of transformer-afr",
    "time": "another as-of date",
    "other_units": "they moved past it, or their records moved the fleet's model",
}
_WHEN = (
    ("before", "the last run", "it is new to the list"),
    ("after", "this run", "it is gone from the list"),
)

PRIORITY_CHANGES = PublishedTable(
    "priority_changes",
    "unit that moved in `priorities` since the last run",
    f"Units that are new, are gone, changed rank, or whose probability moved by {100 * SMALLEST_MOVE:g} % of itself "
    "or more, each with the cause. It is empty after a first run.",
    key=("unit_id",),
    columns=(
        UNIT_ID,
        Column(
            "kind",
            "VARCHAR",
            "`moved`, `new` to the list or `gone` from it.",
            choices=("moved", "new", "gone"),
        ),
        *(Column(f"rank_{when}", "INTEGER", f"Its rank in {run}.", null=null) for when, run, null in _WHEN),
        *(
            share(f"failure_probability_1y_{when}", f"That of `priorities` in {run}.", null)
            for when, run, null in _WHEN
        ),
        *(
            quantity(f"expected_loss_per_year_{when}", f"That of `priorities` in {run}.", null=null)
            for when, run, null in _WHEN
        ),
        Column(
            "cause",
            "VARCHAR",
            "The main cause: " + ", ".join(f"`{name}` ({words})" for name, words in _CAUSES.items()) + ".",
            choices=tuple(_CAUSES),
        ),
        Column("causes", "VARCHAR[]", "That, and any other with a fifth of its effect or more, either way."),
        Column("detail", "VARCHAR", "The same in plain words, with what changed. The wording may change."),
        Column("previous_run_id", "VARCHAR", "The run that this one is compared with."),
    ),
)

UNIT_AFR_HISTORY = PublishedTable(
    "unit_afr_history",
    "kept run and unit",
    "Every kept run's `unit_afr`, this run's too. It is a view in `afr sql` and the catalog, with no file of "
    "its own and no order. A column is also NULL for runs from before it was added.",
    key=("run_id", "unit_id"),
    columns=UNIT_AFR.columns,
)

TABLES = (CHANGES, PRIORITY_CHANGES)
VIEWS = (UNIT_AFR_HISTORY,)
