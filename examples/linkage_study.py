"""The linkage study of Roeder and Wasserman (2009, section 6.3), and their figures, through the HTTP API.

Start the service, then: python examples/linkage_study.py [--url URL] [--studies N] [--out FILE.svg]

The paper gives the sizes, but says of the signals only that they were weak. Here a linkage peak is as high
as the center of the paper's cumulative weights (2), and an association has the effect for which Bonferroni
is expected to find 2 of 20, the paper's starting point. Nothing is set from its weighted count of 5.
"""

import argparse
from pathlib import Path
from statistics import NormalDist
from typing import Any

import numpy as np
import vl_convert
from scipy.signal import lfilter

from tipscale import Client

TESTS, SIGNALS, CHROMOSOMES = 100_000, 20, 23
LENGTHS = np.linspace(280, 60, CHROMOSOMES).round()  # centimorgans
PEAK = 2.0
DECAY = 0.04  # of a sib-pair linkage score's correlation, per centimorgan
EFFECT = NormalDist().inv_cdf(1 - 0.05 / TESTS) + NormalDist().inv_cdf(2 / SIGNALS)
SPEC = {
    "procedure": "bonferroni",
    "sides": 1,
    "join": "position",
    "weighting": {"kind": "binary", "column": "trace", "fraction": 0.05, "ratio": 10},
}
DESIGN = {"tests": 1000, "sides": 1}


def simulate(seed: int) -> tuple[dict[str, Any], dict[str, Any], set[int]]:
    """The association tests, the linkage trace, and the rows that are real."""
    random = np.random.default_rng(seed)
    chromosome = random.choice(CHROMOSOMES, TESTS, p=LENGTHS / LENGTHS.sum())
    position = random.random(TESTS) * LENGTHS[chromosome]
    carriers = random.choice(CHROMOSOMES, SIGNALS, replace=False)
    real = {number: int(random.choice(np.flatnonzero(chromosome == number))) for number in carriers}
    z = random.normal(size=TESTS)
    z[list(real.values())] += EFFECT

    trace: dict[str, list[Any]] = {"chromosome": [], "position": [], "trace": []}
    for number, length in enumerate(LENGTHS):
        markers, memory = np.arange(length + 1), np.exp(-DECAY)
        steps = random.normal(size=len(markers)) * np.where(markers > 0, np.sqrt(1 - memory**2), 1)
        score = lfilter([1], [1, -memory], steps)
        if number in real:
            score += PEAK * np.exp(-DECAY * np.abs(markers - position[real[number]]))
        trace["chromosome"] += [f"chr{number + 1}"] * len(markers)
        trace["position"] += markers.tolist()
        trace["trace"] += score.tolist()
    return {"chromosome": chromosome + 1, "position": position, "z": z}, trace, set(real.values())


def discoveries(client: Client, seed: int) -> tuple[int, int, int]:
    """True discoveries without and with the weights, and false ones with."""
    tests, trace, real = simulate(seed)
    result = client.adjust(tests, SPEC, priors=trace, per_row=False)
    found = set(result.rejections.row)
    plain = found - set(result.diagnostics.gained.row) | set(result.diagnostics.lost.row)
    return len(plain & real), len(found & real), len(found - real)


def lines(title: str, x: str, y: str, series: dict[str, tuple[Any, Any]], log: str = "") -> dict[str, Any]:
    rows = [
        {"x": a, "y": b, "series": name}
        for name, (xs, ys) in series.items()
        for a, b in zip(xs, ys, strict=True)
    ]
    encoding = {
        axis: {
            "field": axis,
            "type": "quantitative",
            "title": label,
            "scale": {"type": "log" if axis == log else "linear"},
        }
        for axis, label in (("x", x), ("y", y))
    }
    colour = {"field": "series", "title": None, "sort": None, "legend": {"orient": "bottom", "columns": 2}}
    return {
        "title": title,
        "data": {"values": rows},
        "mark": "line",
        "encoding": encoding | {"color": colour},
    }


def figures(client: Client) -> dict[str, Any]:
    ratios, fractions, effects = (
        np.geomspace(1, 200, 25),
        np.linspace(0.01, 0.45, 23),
        np.linspace(0.2, 8, 40),
    )
    robustness = {
        f"fraction {share}": (
            ratios,
            [client.design("binary", **DESIGN, fraction=share, ratio=b)["robustness"] for b in ratios],
        )
        for share in (0.01, 0.05, 0.1, 0.2)
    }
    designs = [client.design("binary", **DESIGN, fraction=share) for share in fractions]
    turnaround = {
        name: (fractions, [design[name] for design in designs]) for name in ("turnaround_ratio", "best_ratio")
    }
    panels = [
        lines("Robustness at the marginal effect", "ratio", "gain − loss", robustness, "x"),
        lines("Turnaround", "fraction", "ratio", turnaround, "y"),
    ]
    least = {}
    for mistaken, restricted in ((0.1, True), (0.1, False), (0.99, False)):
        case = client.design(
            "worst-case",
            **DESIGN,
            signal_fraction=0.01,
            mistaken_fraction=mistaken,
            effect=effects,
            restricted=restricted,
        )
        name = f"{mistaken:.0%} mistaken" + ", restricted" * restricted
        powers = {key: (effects, case[key]) for key in ("worst_power", "unweighted_power", "oracle_power")}
        panels.append(lines(f"Worst case: {name}", "effect", "power", powers))
        least[name] = effects, case["least_favorable"]
    panels.append(lines("The most harmful mistake", "effect", "mistaken effect", least))
    return {"concat": panels, "columns": 3, "resolve": {"scale": {"color": "independent"}}}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--url", default="http://127.0.0.1:8000")
    parser.add_argument("--studies", type=int, default=100)
    parser.add_argument("--out", type=Path, default=Path("linkage_figures.svg"))
    arguments = parser.parse_args()
    with Client(arguments.url) as client:
        counts = np.array([discoveries(client, seed) for seed in range(arguments.studies)])
        arguments.out.write_text(vl_convert.vegalite_to_svg(figures(client)), "utf-8")
    plain, weighted, _ = counts.mean(axis=0)
    print(f"True discoveries among {SIGNALS} signals, without and with weights")
    print("  the paper's one study:  2 and 5")
    print(f"  our first study:        {counts[0, 0]} and {counts[0, 1]}")
    print(f"  mean of {len(counts):3} studies:    {plain:.2f} and {weighted:.2f}")
    print(f"Studies with 5 or more under weights: {(counts[:, 1] >= 5).mean():.0%}")
    print(f"Studies with a false discovery under weights: {(counts[:, 2] > 0).mean():.0%}")
    print(f"The figures are in {arguments.out}.")


if __name__ == "__main__":
    main()
