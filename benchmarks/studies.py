"""Discoveries of `learned` on real studies, against IHW's: `python -m benchmarks.studies TABLE FOLDER`.

TABLE is tab-separated, with the columns file, p_column, covariate, ihw_bh_0.1 and ihw_bonferroni_0.05.
FOLDER holds the files, which are other people's and are not part of this project.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from tipscale import analyze

SEEDS, SHUFFLES = range(3), 20


def found(
    table: pl.DataFrame, p: str, columns: list[str], seeds: Any = SEEDS, **spec: Any
) -> tuple[float, int]:
    """The mean number of discoveries, and the number with equal weights."""
    spec = {"alpha": 0.1, "columns": {"p": p}, "weighting": {"kind": "learned", "columns": columns}} | spec
    summaries = [analyze(table, spec | {"seed": seed}, per_row=False).summary for seed in seeds]
    return float(np.mean([summary.rejected for summary in summaries])), summaries[0].rejected_unweighted


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--together",
        nargs=3,
        action="append",
        default=[],
        metavar=("FILE", "P", "A,B"),
        help="also try covariates together",
    )
    arguments = parser.parse_args()

    def read(name: str) -> pl.DataFrame:
        table = pl.read_csv(arguments.folder / name, null_values="NA", infer_schema_length=None)
        return table.rename({"": "row_name"}, strict=False)

    print(
        "| Study | Covariate | BH | IHW | `learned` | Ratio | Shuffled / BH | Bonferroni | IHW | `learned` |"
    )
    print("|---|---|" + "--:|" * 8)
    ratios = []
    for row in pl.read_csv(arguments.table, separator="\t").iter_rows(named=True):
        table, p, covariate = read(row["file"]), row["p_column"], row["covariate"]
        ours, plain = found(table, p, [covariate])
        strict, strict_plain = found(table, p, [covariate], procedure="bonferroni", alpha=0.05)
        shuffled = np.mean(
            [
                found(table.with_columns(pl.col(covariate).shuffle(n)), p, [covariate], [n])[0]
                for n in range(SHUFFLES)
            ]
        )
        ratios.append(ours / row["ihw_bh_0.1"])
        cost = f"{shuffled / plain:.3f}" if plain else f"{shuffled:g} / 0"
        cells = [
            plain,
            row["ihw_bh_0.1"],
            f"{ours:.1f}",
            f"{ratios[-1]:.3f}",
            cost,
            strict_plain,
            row["ihw_bonferroni_0.05"],
            f"{strict:.1f}",
        ]
        print(f"| {row['file'].partition('_')[0]} | {covariate} | {' | '.join(map(str, cells))} |")
    print(
        f"\nGeometric mean of the ratios: {np.exp(np.log(ratios).mean()):.3f}; the worst: {min(ratios):.3f}"
    )
    for name, p, names in arguments.together:
        table, columns = read(name), names.split(",")
        alone = ", ".join(f"{column} {found(table, p, [column])[0]:.1f}" for column in columns)
        print(f"{name}: {alone}; together {found(table, p, columns)[0]:.1f}")


if __name__ == "__main__":
    main()
