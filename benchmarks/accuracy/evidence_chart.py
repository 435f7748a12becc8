"""Draw docs/images/evidence.png: the error as the evidence goes from none to full.

Run: python -m benchmarks.accuracy.evidence_chart
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import unlinked
from benchmarks.accuracy import links
from benchmarks.accuracy.shared import rivals
from benchmarks.accuracy.unlinking import LinkedSet, geometric_mean, reference_sets
from benchmarks.common import print_table

STAGES = [
    ("Nothing\nbut a guess", "sorted\nfiles"),
    ("50 known\npairs", "the pairs\nalone"),
    ("Shared variables,\nseparate samples", "hot deck"),
    ("Shared variables,\nsame units", "hot deck"),
    ("Doubtful\nlinks", "best link"),
    ("Splink's\nlinks", "best link"),
    ("Splink's links and\nshared variables", "best link"),
    ("Every link\nknown", "linked\nfit"),
]


def errors(data: LinkedSet) -> list[tuple[float, float]]:
    """Return our error and the usual practice's, at each stage."""
    direction = "increasing" if data.slope > 0 else "decreasing"
    guess = {"noise": unlinked.Unknown(explained=0.5), "direction": direction}
    ours, usual = (
        data.error(unlinked.fit(data.x, data.y, method=method, **guess).predict(data.x))
        for method in ("adaptive", "quantile")
    )
    found = [(ours, usual), tuple(links.with_pairs(data, draws=5)[:2])]
    for design in ("separate", "same units"):
        spec = data.unlinked(design, 0)
        curves = unlinked.fit(**spec).predict(data.x), rivals(data, spec)["cell means (hot deck)"]
        found.append(tuple(map(data.error, curves)))
    splink = links.KINDS["Splink"]
    kinds = [(links.hard, False), (splink, False), (splink, True)]
    kinds.append((lambda data, rng: links.bare(data, rng, 0.0), False))
    return found + [tuple(links.with_links(data, *kind)[:2]) for kind in kinds]


def main() -> None:
    found = np.array([errors(data.head(links.ROWS)) for data in reference_sets()])
    ours, usual = geometric_mean(found + 1e-12).T
    names = [name for name, _ in STAGES]
    rows = zip(names, ours, usual, strict=True)
    table = ([name.replace("\n", " "), f"{a:.3f}", f"{b:.3f}"] for name, a, b in rows)
    print_table(["evidence", "ours", "usual practice"], table)

    figure = Figure(figsize=(12, 4.4), layout="constrained")
    axes, places = figure.subplots(), np.arange(len(STAGES))
    bars = axes.bar(places - 0.2, usual, 0.38, color="#b7c0cc", label="The usual practice")
    axes.bar_label(bars, [name for _, name in STAGES], fontsize=8.5, color="#55606e", padding=2)
    bars = axes.bar(places + 0.2, ours, 0.38, color="#14305c", label="unlinked-regression")
    axes.bar_label(bars, fmt="%.2f", fontsize=9, padding=2)
    axes.set_xticks(places, names, fontsize=9)
    axes.set(ylabel="Distance from the linked fit, in sds of Y", ylim=(0, 1.2 * usual.max()))
    axes.set_title("The error on nine real data sets, from no linkage to full", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(Path(__file__).parents[2] / "docs/images/evidence.png", dpi=110)


if __name__ == "__main__":
    main()
