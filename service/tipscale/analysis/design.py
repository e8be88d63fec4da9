"""The design calculators: what weighting would win or lose, before the study."""

from abc import abstractmethod
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from tipscale.analysis.document import Document, finite
from tipscale.analysis.request import Alpha, Count, Request, Sides, Whole
from tipscale.errors import InputError
from tipscale.stats import design
from tipscale.stats.power import Study, extreme_weights
from tipscale.stats.weights.optimal import optimal_weights

_LONGEST = 1_000_000
Effect = Annotated[float, Field(ge=-1000, le=1000)]
Effects = Annotated[list[Effect], Field(min_length=1, max_length=_LONGEST, fail_fast=True)]
Weights = Annotated[
    list[Annotated[float, Field(ge=0, le=1e18)]], Field(min_length=1, max_length=_LONGEST, fail_fast=True)
]
Share = Annotated[float, Field(ge=1e-15, lt=1)]


def _infeasible(cause: str, remedy: str) -> InputError:
    return InputError("infeasible_design", cause, remedy)


class Design(Request):
    """A study of z-scores under weighted Bonferroni. An effect is an expected z-score."""

    alpha: Annotated[Alpha, Field(ge=1e-100)] = 0.05
    sides: Sides = 2

    @abstractmethod
    def answer(self) -> Document: ...


class SizedDesign(Design):
    tests: Count

    @property
    def study(self) -> Study:
        return Study(self.tests, self.alpha, self.sides)


class PowerAnswer(Document):
    power: list[float]
    unweighted_power: list[float]
    cutoff: list[float | None]
    """The z-score to reach; null where there is none to reach (weight 0) or no need to."""


class Power(SizedDesign):
    """The power of each effect at its weight."""

    effect: Effects
    weight: Weights = [1.0]
    """One for each effect. Either list may be a single value for all."""

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        if len({len(self.effect), len(self.weight)} - {1}) > 1:
            raise ValueError("'effect' and 'weight' differ in length; give one weight for each effect")
        return self

    def answer(self) -> PowerAnswer:
        effect, weight = np.broadcast_arrays(self.effect, self.weight)
        return PowerAnswer(
            power=self.study.power(effect, weight).tolist(),
            unweighted_power=self.study.power(effect, 1.0).tolist(),
            cutoff=finite(self.study.cutoff(weight)),
        )


class OptimalAnswer(Document):
    tests: int
    c: float
    weight: list[float]
    power: list[float]
    oracle_power: float
    """The average power over the real effects, under these weights."""
    unweighted_power: float


class OptimalDesign(Design):
    """The weights with the most average power (Theorem 3.1)."""

    effect: Effects
    """0 for the nulls."""
    count: (
        Annotated[
            list[Annotated[int, Field(ge=0, le=10**12), Whole]], Field(max_length=_LONGEST, fail_fast=True)
        ]
        | None
    ) = None
    """How many tests have each effect. Default: one each."""

    @model_validator(mode="after")
    def _same_length(self) -> Self:
        if self.count is not None and len(self.count) != len(self.effect):
            raise ValueError("'effect' and 'count' differ in length; give one count for each effect")
        return self

    def answer(self) -> OptimalAnswer:
        effect = np.array(self.effect)
        counts = np.ones(len(effect)) if self.count is None else np.array(self.count, float)
        study = Study(counts.sum(), self.alpha, self.sides)
        optimum = optimal_weights(effect, study, counts=counts)
        if optimum is None:
            raise _infeasible("No test has an effect to detect.", "Give at least one test an effect above 0.")
        real = counts * (effect > 0 if self.sides == 1 else effect != 0)
        power = study.power(effect, optimum.weights)
        return OptimalAnswer(
            tests=int(study.tests),
            c=optimum.c,
            weight=optimum.weights.tolist(),
            power=power.tolist(),
            oracle_power=float(np.average(power, weights=real)),
            unweighted_power=float(np.average(study.power(effect, 1.0), weights=real)),
        )


class RatioCurve(Document):
    ratio: list[float]
    robustness: list[float]


class BinaryAnswer(Document):
    """Powers and robustness are at the marginal effect."""

    fraction: float
    ratio: float | None
    """Null where the low weight is 0."""
    high_weight: float
    low_weight: float
    high_power: float
    low_power: float
    robustness: float
    best_ratio: float
    turnaround_ratio: float | None
    """Beyond it the loss outweighs the gain. Null where no ratio helps (a fraction of 1/2 or more)."""
    marginal_effect: float
    curve: RatioCurve


class BinaryDesign(SizedDesign):
    """Two-valued weights. Give `fraction` (and perhaps `ratio`), `fraction` and `power` (Theorem 4.2),
    or `power` and `min_power` (Theorem 4.3)."""

    fraction: Share | None = None
    """The share of tests that are favoured."""
    ratio: Annotated[float, Field(ge=1, le=1e15)] | None = None
    power: Annotated[float, Field(gt=0, lt=1)] | None = None
    """For a favoured test."""
    min_power: Annotated[float, Field(ge=0, lt=1)] | None = None
    """For every other test."""

    @model_validator(mode="after")
    def _one_design(self) -> Self:
        given = {
            name for name in ("fraction", "ratio", "power", "min_power") if getattr(self, name) is not None
        }
        if given not in ({"fraction"}, {"fraction", "ratio"}, {"fraction", "power"}, {"power", "min_power"}):
            raise ValueError(
                "give 'fraction' (with or without 'ratio'), 'fraction' and 'power', or 'power' and "
                "'min_power'"
            )
        return self

    def answer(self) -> BinaryAnswer:
        study, effect = self.study, self.study.marginal_effect
        fraction, high, low = self._weights()
        best, turnaround = design.best_ratio(study, fraction), design.turnaround_ratio(study, fraction)
        ratios = np.geomspace(1, max(3 * (turnaround or best), 100), 100)
        ratio = self.ratio or (best if self.power is None else high / low if low > 1e-290 else None)
        return BinaryAnswer(
            fraction=fraction,
            ratio=ratio,
            high_weight=high,
            low_weight=low,
            high_power=float(study.power(effect, high)),
            low_power=float(study.power(effect, low)),
            robustness=float(study.robustness(effect, high, low)),
            best_ratio=best,
            turnaround_ratio=turnaround,
            marginal_effect=effect,
            curve=RatioCurve(
                ratio=ratios.tolist(), robustness=design.binary_robustness(study, fraction, ratios).tolist()
            ),
        )

    def _weights(self) -> tuple[float, float, float]:
        study, fraction = self.study, self.fraction
        if self.power is None:
            assert fraction is not None
            pair = design.binary_weights(fraction, self.ratio or design.best_ratio(study, fraction))
            return fraction, float(pair[0]), float(pair[1])
        plain = float(study.power(study.marginal_effect, 1.0))
        high = study.weight_for(self.power)
        if self.power <= plain or high <= 1:
            raise _infeasible(
                f"Equal weights already give power {plain:.4g}.", "Ask for a 'power' above that."
            )
        if fraction is None:
            low = study.weight_for(self.min_power or 0)
            if low >= 1 or (self.min_power or 0) >= plain:
                cause = "No test can be favoured without taking power from the others."
                raise _infeasible(cause, f"Ask for a 'min_power' below {plain:.4g}.")
            return (1 - low) / (high - low), high, low
        if fraction * high > 1:
            most = float(study.power(study.marginal_effect, 1 / fraction))
            cause = (
                f"Power {self.power:g} takes weight {high:.4g}, which {fraction:g} of the tests cannot all "
                "have."
            )
            raise _infeasible(
                cause, f"Feasible: a 'fraction' up to {1 / high:.6g}, or a 'power' up to {most:.6g}."
            )
        return fraction, high, (1 - fraction * high) / (1 - fraction)


class RobustnessAnswer(Document):
    robustness: list[float]
    """The least gain of an up-weighted test minus the largest loss of a down-weighted one."""
    positive_effects: list[list[float]]
    """The ranges of effect, each from and to, over which it is positive."""
    high_weight: float
    """The least weight above 1."""
    low_weight: float


class RobustnessDesign(SizedDesign):
    """How safe any weights are (Theorem 3.4)."""

    weight: Weights
    """Every test's weight, or just the values that occur. They are not rescaled."""
    effect: Effects

    def answer(self) -> RobustnessAnswer:
        weights = np.array(self.weight)
        if len(weights) > self.tests:
            raise _infeasible(
                f"There are {len(weights):,} weights for {self.tests:,} tests.", "Raise 'tests'."
            )
        if weights.sum() > self.tests * 1.001:
            cause = f"The weights add up to {weights.sum():.6g}, past the budget of {self.tests:,}."
            raise _infeasible(cause, "Divide them by their mean over all tests.")
        high, low = extreme_weights(weights)
        return RobustnessAnswer(
            robustness=self.study.robustness(self.effect, high, low).tolist(),
            positive_effects=[list(ends) for ends in design.safe_effects(self.study, high, low)],
            high_weight=high,
            low_weight=low,
        )


class WorstCaseAnswer(Document):
    worst_power: list[float]
    least_favorable: list[float]
    """The mistaken effect that does most harm."""
    unweighted_power: list[float]
    oracle_power: list[float]


class WorstCase(SizedDesign):
    """The least power when some nulls are mistaken for effects and weighted optimally (Theorems 3.7, 3.8)."""

    signal_fraction: Share
    mistaken_fraction: Share
    effect: Annotated[
        list[Annotated[float, Field(ge=1e-9, le=1000)]], Field(min_length=1, max_length=2000, fail_fast=True)
    ]
    restricted: bool = False
    """The mistaken effect is no larger than the true one."""

    def answer(self) -> WorstCaseAnswer:
        signal, mistaken = self.signal_fraction, self.mistaken_fraction
        if signal + mistaken > 1 + 1e-12:
            raise _infeasible(
                "The two fractions add up to more than 1.",
                f"Ask for a 'mistaken_fraction' up to {1 - signal:g}.",
            )
        cases = [
            design.worst_case(self.study, signal, mistaken, effect, restricted=self.restricted)
            for effect in self.effect
        ]
        return WorstCaseAnswer(
            worst_power=[power for power, _ in cases],
            least_favorable=[effect for _, effect in cases],
            unweighted_power=self.study.power(self.effect, 1.0).tolist(),
            oracle_power=self.study.power(self.effect, 1 / signal).tolist(),
        )


CALCULATORS: dict[str, tuple[type[Design], type[Document]]] = {
    "power": (Power, PowerAnswer),
    "optimal": (OptimalDesign, OptimalAnswer),
    "binary": (BinaryDesign, BinaryAnswer),
    "robustness": (RobustnessDesign, RobustnessAnswer),
    "worst-case": (WorstCase, WorstCaseAnswer),
}
