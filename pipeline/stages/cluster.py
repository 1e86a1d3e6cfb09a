"""The cluster step: the 18 features, and the groups they give."""

from dataclasses import dataclass

import numpy as np

from pipeline.arrays import Flags, Integers
from pipeline.model.batches.restore import Lives
from pipeline.model.clustering.grouping import group_units
from pipeline.model.clustering.weights import muted_features
from pipeline.model.physics.parameters import COOLINGS
from pipeline.model.reliability.groups import mean_log_lifetimes, training_mask
from pipeline.model.restoration.life_features import LIFE_FEATURES
from pipeline.stages.context import Run
from pipeline.stages.fleet.units import Fleet
from pipeline.stages.parallel import batches
from pipeline.stages.rows import repeated

LEDGER_FEATURES = (
    *("voltage_kv", "rated_kva", "cooling", "supplier_score", "no_load_current_pct"),
    *("no_load_loss_w", "impedance_pct", "load_loss_w", "ground_resistance_ohm"),
)
FEATURES = (*LEDGER_FEATURES, *LIFE_FEATURES)
# Where the means span less than this, scaling would blow the weather features up into noise.
_LEAST_SPAN = {FEATURES.index("ambient_mean_c"): 0.5, FEATURES.index("humidity_mean_pct"): 2.0}
_UNITS_AT_ONCE = 4096


@dataclass(frozen=True)
class Clustered:
    label: Integers
    is_training: Flags


def cluster_fleet(run: Run, fleet: Fleet, lives: Lives) -> Clustered:
    """Return each unit's group, and publish `features`, `feature_weights` and `elbow`."""
    run.progress.start("Clustering")
    groups = run.settings.groups
    codes = {cooling: float(code) for code, cooling in enumerate(COOLINGS)}
    ledger = fleet.ledger.assign(cooling=fleet.ledger["cooling"].map(codes))
    features = np.hstack([ledger[list(LEDGER_FEATURES)].to_numpy(float), lives.features])
    is_training = training_mask(fleet.in_service, groups.min_units)
    life = None
    if groups.weights == "relevance":
        life = mean_log_lifetimes(lives.samples.years)
    grouping = group_units(
        features,
        is_training,
        muted=muted_features(features[is_training], _LEAST_SPAN),
        count=None if groups.count == "auto" else groups.count,
        min_units=groups.min_units,
        seed=run.settings.futures.seed,
        life=life,
    )
    run.warnings.extend(grouping.warnings)

    order = np.argsort(FEATURES)
    names = [FEATURES[i] for i in order]
    for part in batches(range(len(fleet.ids)), _UNITS_AT_ONCE):
        run.writer.append(
            "features",
            {
                "unit_id": repeated([fleet.ids[i] for i in part], len(names)),
                "feature": names * len(part),
                "value": features[part][:, order].ravel(),
                "is_training": np.repeat(is_training[part], len(names)),
            },
        )
    run.writer.append(
        "feature_weights",
        {"feature": names, "entropy": grouping.entropy[order], "weight": grouping.weight[order]},
    )
    counts = np.arange(1, len(grouping.elbow_error) + 1)
    run.writer.append(
        "elbow",
        {
            "group_count": counts,
            "squared_error": grouping.elbow_error,
            "chosen": counts == grouping.elbow_chosen,
        },
    )
    return Clustered(grouping.label, is_training)
