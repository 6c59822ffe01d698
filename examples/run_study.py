"""Run a small study from a script: what does the scheduler change at 1,200 veh/h per lane?

Usage: python examples/run_study.py [FOLDER]. A second call reuses the finished runs.
"""

import sys
from pathlib import Path
from statistics import fmean

from hrcs_sim.api import run_study


def main(folder: Path) -> int:
    failures = []
    for policy in ("fifo", "insertion"):
        settings = [
            f"scheduler.policy={policy}",
            "traffic.rate_per_hour=1200",
            "traffic.vehicles=8",
        ]
        result = run_study("traffic", folder / policy, seeds=2, overrides=settings, jobs=1)
        failures += result.failures
        if result.rows:
            delay_s = fmean(row["mean_delay_s"] for row in result.rows)
            print(f"{policy}: mean delay {delay_s:.2f} s, see {result.page}")
    for failure in failures:
        print(failure)
    return 1 if failures else 0


if __name__ == "__main__":  # needed unless jobs is 1, since worker processes import this file
    sys.exit(main(Path(sys.argv[1] if len(sys.argv) > 1 else "runs/example")))
