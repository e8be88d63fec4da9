"""What is timed in process. Each function prepares, then returns the work to time."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

ALPHA = 0.05
GIVEN = {"weighting": {"kind": "given", "column": "weight"}}
Work = Callable[[], Any]


def _columns(path: Path, *names: str) -> list[np.ndarray]:
    return [column.to_numpy() for column in pl.read_parquet(path, columns=list(names))]


def _ratios(p: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return np.minimum(p / (weight / weight.mean()), 1)


def procedure(path: Path, every_value: bool) -> Work:
    from tipscale.stats.procedures import Family, adjust
    from tipscale.stats.pvalues import PValues
    from tipscale.stats.weights.scores import rescale

    p, weight = _columns(path, "p", "weight")

    def work() -> np.ndarray:
        found = adjust(
            Family(PValues(p), len(p), rescale(weight)), "bh", alpha=ALPHA, up_to=1 if every_value else ALPHA
        )
        return found.spread(len(p))[0] if every_value else found.rows[found.rejected(ALPHA)]

    return work


def whole_analysis(path: Path, spec: dict[str, Any], *names: str) -> Work:
    from tipscale import analyze

    columns = dict(zip(names, _columns(path, *names), strict=True))
    return lambda: analyze(columns, spec).table.adjusted_p


def with_statsmodels(path: Path) -> Work:
    from statsmodels.stats.multitest import fdrcorrection

    p, weight = _columns(path, "p", "weight")
    return lambda: fdrcorrection(_ratios(p, weight))[1]


def with_scipy(path: Path) -> Work:
    from scipy.stats import false_discovery_control

    p, weight = _columns(path, "p", "weight")
    return lambda: false_discovery_control(_ratios(p, weight))


def with_pandas(path: Path) -> Work:
    import pandas as pd
    from statsmodels.stats.multitest import fdrcorrection

    def work() -> list[str]:
        frame = pd.read_parquet(path, columns=["id", "p", "weight"])
        rejected, _ = fdrcorrection(_ratios(frame["p"].to_numpy(), frame["weight"].to_numpy()), ALPHA)
        return frame["id"][rejected].tolist()

    return work
