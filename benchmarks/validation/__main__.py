"""Prints the study's tables. A missed target is a finding, so the exit status stays 0."""

from benchmarks.validation import end_to_end, estimators

if __name__ == "__main__":
    print(estimators.report(fleets=1000), end="\n\n", flush=True)
    print(end_to_end.tables([end_to_end.run(scenario, units=1200) for scenario in end_to_end.SCENARIOS]))
