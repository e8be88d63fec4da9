"""The result document."""

from typing import Annotated, Any, Literal

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from tipscale.analysis.document import Document, optional


def _column(dtype: type, json_type: str) -> tuple[Any, ...]:
    return (
        PlainValidator(lambda values: np.ascontiguousarray(values, dtype)),
        PlainSerializer(
            lambda array: orjson.loads(orjson.dumps(array, option=orjson.OPT_SERIALIZE_NUMPY)),
            when_used="json",
        ),
        WithJsonSchema({"type": "array", "items": {"type": [json_type, "null"]}}),
    )


Numbers = Annotated[NDArray[np.float64], *_column(np.float64, "number")]
Flags = Annotated[NDArray[np.bool_], *_column(np.bool_, "boolean")]
Small = Annotated[NDArray[np.int8], *_column(np.int8, "integer")]


class Summary(Document):
    tests: int
    """The number of tests corrected for: rows with a p-value, or `total_tests`."""
    missing: int
    """Rows without a p-value."""
    rejected: int
    rejected_unweighted: int
    """Rejections of the same procedure with equal weights."""
    gained: int
    lost: int
    rows: int
    """Data rows in the table."""
    filtered: int
    """Rows left out by `where`, or as covariate rows."""


class Guarantee(Document):
    error_rate: Literal["FWER", "FDR"]
    level: float
    holds: Literal["finite_sample", "asymptotic", "none"]
    assumes: list[str]
    only_at_level: bool
    """True when the adjusted values depend on alpha, and so are to be read at this level only."""


class Rejections(Document):
    """The rejected tests, strongest first."""

    row: list[int]
    """Counts data rows from 0."""
    id: list[str | None] | None
    """Null without an id column."""
    p: list[float]
    weight: list[float]
    adjusted_p: list[float]
    neg_log10_p: list[float | None]
    """Exact beyond float64; null for a p-value of 0."""
    neg_log10_adjusted_p: list[float | None]
    interval_low: list[float | None] | None = optional()
    interval_high: list[float | None] | None = optional()


class PerRow(Document):
    """A value for each input row, in order; null for rows that are not tests.

    In Python the columns are numpy arrays, and such rows are NaN, False and fold 0.
    """

    weight: Numbers
    adjusted_p: Numbers
    neg_log10_adjusted_p: Numbers
    rejected: Flags
    fold: Small | None = optional()
    """The fold of a cross-fitted weighting, from 1; 0 for a row that is no test."""
    interval_low: Numbers | None = optional()
    """Null too where the interval is unbounded (weight 0) or the effect is missing."""
    interval_high: Numbers | None = optional()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, PerRow) or self.columns().keys() != other.columns().keys():
            return False
        return all(
            np.array_equal(values, getattr(other, name), equal_nan=True)
            for name, values in self.columns().items()
        )

    def columns(self) -> dict[str, NDArray[Any]]:
        """The columns by name, ready for a data frame."""
        return {name: values for name, values in self if values is not None}


class Folds(Document):
    by: Literal["block", "chromosome", "position", "id", "random"]
    """What was kept whole when tests were dealt into folds."""
    sizes: list[int]


class Group(Document):
    """Estimates from the whole group, for reading. Cross-fitted weights come from each fold's own fit."""

    name: str | None
    """Null for the group of missing labels."""
    size: int
    mean: float | None
    """Of z (one-sided) or z squared (two-sided)."""
    variance: float | None
    pi: float
    effect: float
    weight: float
    """The mean weight that the group's tests got."""
    rejections: int


class Covariate(Document):
    """What `learned` made of one covariate."""

    column: str
    type: Literal["numeric", "categorical"]
    importance: float
    """Its share of what was learned, from 0 (ignored) to 1."""
    folds_used: int
    """In how many folds it shaped the weights."""
    labels: list[str]
    """A name for each stratum: a range of values, a category, or "missing"."""
    values: list[float | None]
    """A typical value of each numeric stratum; null for categories and missing values."""
    tests: list[int]
    weight: list[list[float | None]]
    """Mean weight by fold, then stratum; null where a fold has no test in the stratum."""


class Grid(Document):
    """Discoveries under other binary weights. Picking the best of them would void the guarantee."""

    fraction: list[float]
    ratio: list[float]
    rejected: list[list[int]]
    """By fraction, then ratio."""


class PriorMatch(Document):
    join: Literal["id", "position"]
    rows: int
    """Rows in the priors table."""
    matched: int
    """Tests that found a row or a trace in it."""
    unmatched: int


class Fit(Document):
    """What the weighting fitted. Only the fields of its kind are present."""

    kind: str
    c: float | None = optional()
    """The log likelihood ratio at which `optimal` cuts every test."""
    fraction: float | None = optional()
    ratio: float | None = optional()
    high_weight: float | None = optional()
    low_weight: float | None = optional()
    grid: Grid | None = optional()
    folds: Folds | None = optional()
    smoothing: list[float] | None = optional()
    """For each fold, or one value for an in-sample fit."""
    groups: list[Group] | None = optional()
    covariates: list[Covariate] | None = optional()
    priors: PriorMatch | None = optional()
    note: str | None = optional()


class Histogram(Document):
    edges: list[float]
    counts: list[int]


class Stratum(Document):
    label: str
    tests: int
    counts: list[int]
    """Over the edges of the overall histogram."""
    mean_weight: float
    rejected: int


class Strata(Document):
    """The p-values split by one column of the weighting."""

    column: str
    strata: list[Stratum]


class QQ(Document):
    """Expected against observed -log10 p, thinned. A p-value of 0 is left out."""

    expected: list[float]
    observed: list[float]


class WeightSpread(Document):
    min: float
    max: float
    effective_tests: float
    """(sum of w)^2 / (sum of w^2): over how many tests the budget is in effect spread."""
    zeros: int


class Robustness(Document):
    """Theorem 3.4 for weighted Bonferroni, at the effect that has power 1/2 without weights."""

    marginal_effect: float
    gain: float
    """The least power that an up-weighted test gains."""
    loss: float
    """The most power that a down-weighted test loses."""
    value: float
    """gain - loss."""


class DiscoveryCurve(Document):
    """Rejections at other levels, with the weights held as they are."""

    alpha: list[float]
    weighted: list[int]
    unweighted: list[int]


class Changed(Document):
    """Up to 100 tests, smallest p first."""

    row: list[int]
    id: list[str | None] | None
    p: list[float]
    weight: list[float]


class HigherCriticism(Document):
    """Donoho and Jin's global sign of signal. It assumes independent tests."""

    statistic: float
    threshold: float
    """Exceeded by about 5% of studies that have no signal."""
    signal: bool


class Regions(Document):
    """The genome in bins, for a Manhattan plot: the strongest test of each, and its threshold."""

    chromosome: list[str]
    start: list[float]
    end: list[float]
    tests: list[int]
    rejected: list[int]
    position: list[float]
    """Of the strongest test."""
    neg_log10_p: list[float | None]
    """Of the strongest test; null for a p-value of 0."""
    top_rejected: list[bool]
    threshold: list[float | None]
    """-log10 of the p-value that a test of the region's mean weight had to reach; null for weight 0."""
    unweighted_threshold: float


class Diagnostics(Document):
    """Binned, so the size does not grow with the number of tests."""

    histogram: Histogram
    by_stratum: list[Strata]
    qq: QQ
    inflation_factor: float | None
    """Genomic control's lambda. Null, as are the next two, for a partial list."""
    null_proportion: float | None
    """Storey's estimate at 1/2, capped at 1."""
    higher_criticism: HigherCriticism | None
    weights: WeightSpread
    robustness: Robustness
    discoveries: DiscoveryCurve
    gained: Changed
    lost: Changed
    regions: Regions | None = optional()
    """Computed for reports and charts, where the table has positions."""


class Notice(Document):
    code: str
    """Such as `missing_p`. Later releases may add codes."""
    message: str


class Provenance(Document):
    version: str
    input_sha256: str
    """Of the file or JSON body as it was sent; for a table in memory, of its p-values and weights."""
    priors_sha256: str | None = optional()
    spec: dict[str, Any]
    """Fully resolved, detected columns included: sending it again gives the same result."""


class Result(Document):
    """The answer to one analysis."""

    summary: Summary
    guarantee: Guarantee
    rejections: Rejections
    table: PerRow | None = optional()
    weighting: Fit
    diagnostics: Diagnostics
    warnings: list[Notice]
    provenance: Provenance

    def to_json(self) -> bytes:
        document = self.model_dump()
        if self.table is not None and (absent := np.isnan(self.table.adjusted_p)).any():
            document["table"]["rejected"] = np.where(absent, np.array(None), self.table.rejected).tolist()
        return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)
