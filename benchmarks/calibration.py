"""Estimate the real FWER and FDR of the weightings that are fitted to the p-values: `make calibrate`."""

import argparse
import os
import sys
from multiprocessing import get_context

from benchmarks.scenarios import SCENARIOS, WEIGHTINGS, error_rate, simulate

ALPHA = 0.05
PROCEDURES = {"FWER": "bonferroni", "FDR": "bh"}
PLAN = [
    *((scenario, tests, runs) for tests, runs in ((500, 2000), (10_000, 1000)) for scenario in SCENARIOS),
    *((scenario, 1_000_000, 200) for scenario in ("all nulls", "sparse signal", "correlated signal")),
]
CELLS = [(weighting, kind) for weighting in WEIGHTINGS for kind in PROCEDURES]


def one_run(scenario: str, tests: int, seed: int) -> list[tuple[int, int]]:
    study = simulate(scenario, tests, seed)
    return [
        study.outcome(procedure=PROCEDURES[kind], weighting=WEIGHTINGS[name], alpha=ALPHA, seed=seed)
        for name, kind in CELLS
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of runs")
    scale = parser.parse_args().scale
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "POLARS_MAX_THREADS": "1"}
    print("| Scenario | Tests | Runs | " + " | ".join(f"`{name}` {kind}" for name, kind in CELLS) + " |")
    print("|---|" + "--:|" * (2 + len(CELLS)))
    worst = float("-inf")
    with get_context("spawn").Pool() as pool:
        for scenario, tests, planned in PLAN:
            runs = max(round(planned * scale), 10)
            outcomes = pool.starmap(one_run, [(scenario, tests, seed) for seed in range(runs)])
            rates = [
                error_rate([run[place] for run in outcomes], kind) for place, (_, kind) in enumerate(CELLS)
            ]
            cells = " | ".join(f"{rate:.3f} ± {error:.3f}" for rate, error in rates)
            print(f"| {scenario} | {tests:,} | {runs:,} | {cells} |", flush=True)
            for (name, _), (rate, error) in zip(CELLS, rates, strict=True):
                if name != "in_sample" and error:
                    worst = max(worst, (rate - ALPHA) / error)
    print(f"\nThe largest excess of a default over {ALPHA} is {worst:.1f} standard errors.")
    sys.exit(worst > 3)


if __name__ == "__main__":
    main()
