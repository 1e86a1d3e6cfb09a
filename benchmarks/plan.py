"""Time and optimality gap of replacement plans for 10,000 synthetic units: python -m benchmarks.plan"""

from time import perf_counter, process_time

import numpy as np

from pipeline.model.decisions.plan_benefit import replacement_benefits
from pipeline.model.decisions.plan_choice import NEVER, choose

UNITS = 10_000
COST_BY_SIZE, LIFE_BY_SIZE = np.array([1, 1.25, 1.7]), np.array([1, 2, 3])


def main() -> None:
    rng = np.random.default_rng(0)
    age, scale = rng.uniform(0, 50, (UNITS, 1)), rng.lognormal(np.log(40), 0.25, (UNITS, 1))
    ahead = np.arange(1, 21)
    hazard = ((age + ahead) / scale) ** 4 - (age / scale) ** 4
    new_hazard = (ahead / (scale * LIFE_BY_SIZE)[..., None]) ** 4
    listed = rng.choice([4000.0, 5500.0, 8000.0, 12500.0, 21000.0], UNITS)
    harm = rng.lognormal(np.log(20_000), 0.8, UNITS)
    print("costs | years | budget | units that pay | chosen | seconds | CPU seconds | gap %")
    for name, cost in (("five prices", listed), ("all different", listed * rng.uniform(0.8, 1.2, UNITS))):
        for years, budget in ((1, 1e6), (5, 1e6), (20, 1e6)):
            start, cpu = perf_counter(), process_time()
            priced = cost[:, None] * COST_BY_SIZE
            benefits = replacement_benefits(hazard, new_hazard, cost + harm, priced, 0.05)
            value = np.where(benefits.pays, benefits.net, 0)[:, :years]
            choice = choose(value, priced, budget)
            print(
                f"{name} | {years} | {budget:,.0f} | {value.any(axis=(1, 2)).sum()} | {(choice.year != NEVER).sum()} | "
                f"{perf_counter() - start:.1f} | {process_time() - cpu:.1f} | {100 * choice.gap:.3f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
