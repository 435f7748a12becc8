"""The report's sentences about methods and assumptions."""

from itertools import pairwise

import numpy as np

from unlinked.data.output import Knot
from unlinked.inference.findings import Findings
from unlinked.noise.unknown import left_by
from unlinked.report.evidence import is_weak, learnt, listed, overlap, share, used
from unlinked.report.series import outline
from unlinked.report.summary import (
    clusters_in_words,
    noise_in_words,
    number,
    share_at,
    strata_of,
    weighted_sides,
)

# Each method's name, and what it does.
METHODS = {
    "combined": (
        "Combined evidence",
        (
            "It estimates how closely X and Y are related from all the evidence given, and from "
            "that the curve that correctly linked records would give."
        ),
    ),
    "min_contrast": (
        "Minimum contrast",
        (
            "It seeks the curve that, with the noise added, comes closest to Y\u2019s "
            "distribution. That is a staircase even when the truth is smooth, so read its trend "
            "and not each step."
        ),
    ),
    "adaptive": (
        "Adaptive",
        "It averages curves of several kinds, each weighted by how well it explains Y.",
    ),
    "deconvolution": (
        "Deconvolution",
        "It takes the noise out of Y\u2019s distribution, and matches what is left to X by rank.",
    ),
    "quantile": (
        "Quantile matching",
        "It matches X to Y by rank and ignores the noise, so any noise makes the curve too steep.",
    ),
    "shrunk_quantile": (
        "Shrunk quantiles",
        (
            "It matches X to Y by rank, then shrinks the curve towards its mean to take out the "
            "noise\u2019s share of the variance."
        ),
    ),
    "wasserstein": (
        "Minimum Wasserstein",
        "It seeks the curve that, with the noise added, comes closest to Y\u2019s quantiles.",
    ),
    "npmle": (
        "Maximum likelihood",
        (
            "It finds the levels that make Y most likely under the noise, and matches them to X by "
            "rank."
        ),
    ),
    "linked_isotonic": (
        "Isotonic, on pairs",
        "It fits a monotone curve to the linked pairs alone, which must be typical of the rest.",
    ),
    "linked_linear": (
        "Linear, on pairs",
        "It fits a straight line to the linked pairs alone, which must be typical of the rest.",
    ),
}
SHAPES = {
    "line": "a straight line",
    "smooth_with_jumps": "smooth, with jumps",
    "quantiles": "matched quantiles",
}
_SOURCES = {
    "from_pairs": "It was estimated from the linked pairs, and then taken as exact.",
    "from_repeats": "It was estimated from two readings of each Y, and then taken as exact.",
    "unknown": "Only its size was declared, so the fit to Y cannot be measured.",
}
_DESIGNS = {
    "independent": "X and Y are separate samples of one population.",
    "shuffled": "X and Y come from the same units, whose link is lost.",
}
_EVIDENCE = {
    "the shared variables": (
        "The shared variables are coded alike in both files. They may act on Y directly, but those "
        "effects are taken to be unrelated to a cell\u2019s X. The bounds do not need that."
    ),
    "the links": (
        "The linker did not compare X with Y, so a wrong "
        "link joins them by chance. How far its scores can be trusted was learnt from the data."
    ),
    "the known pairs": "The known pairs are right, and are typical of the other records.",
    "the reference file": "The ranks go together as in the reference file, apart from some drift.",
    "the instruments": "Given the other shared variables, the instruments act on Y only through X.",
    "the given correlation": "The correlation that was given is right, to within its stated sd.",
}
_ROUNDING = (
    "The first steps may split a record between levels, which no curve can do, so the contrast "
    "rises when the solver rounds to whole records. That is expected."
)
# A chart spans at least 1% of the contrast, so a smaller share than this is about a pixel.
_VISIBLE = 5e-5


def method(result: Findings) -> tuple[str, str]:
    """Return the method's name and what it does. One that has no entry goes by its own name."""
    return METHODS.get(result.method, (result.method.replace("_", " ").capitalize(), ""))


def guess(result: Findings, span: list[Knot]) -> str:
    """Say that the share explained is a guess, and how far it moves the change over `span`."""
    guessed, ends = result.noise["explained"], (span[0].x, span[1].x)
    said = f"This rests on a guess: that X explains {share_at(result, 1)} of Y\u2019s variance."
    changes = {guessed: abs(span[1].value - span[0].value)}
    if not changes[guessed]:
        return said
    for refit in result.sensitivity or ():
        heights = np.interp(ends, *outline(refit.knots, result.interpolation, (-np.inf, np.inf)))
        changes[left_by(guessed, refit.factor)] = np.ptp(heights)
    if not result.sensitivity:
        # The curve's variance is that share of Y's.
        changes |= {other: changes[guessed] * (other / guessed) ** 0.5 for other in (0.1, 0.9)}
    low, high = (number(pick(changes.values()), 3) for pick in (min, max))
    least, most = (number(100 * pick(changes), 2) for pick in (min, max))
    return (
        f"{said} If it explains from {least}% to {most}%, the change between those two points "
        f"is {'roughly ' * (not result.sensitivity)}from {low} to {high}."
    )


def assumptions(result: Findings) -> dict[str, str]:
    """Return what the curve rests on, each point under a short heading."""
    found, told = learnt(result), used(result)
    falls = "falls" if result.direction == "increasing" else "rises"
    source = _SOURCES.get(
        result.spec.get("noise", {}).get("family"), "It was declared, not measured from these data."
    )
    noise = (
        f"The noise is {noise_in_words(result.noise)}, with mean zero and the same law at every "
        f"value of X. {source} If the true noise is larger, an unlinked fit is too steep; if "
        "smaller, too flat."
    )
    if result.noise["family"] == "none":
        noise = "There is no noise: X fixes Y. If it does not, an unlinked fit is too steep."
    elif "noise" in found:
        noise = (
            f"The noise was learnt from {listed(told) or 'the samples alone'}. Its sd is about "
            f"{number(result.noise.get('sd'))}; it may be skewed, and may vary with X."
        )
    direction = "The samples alone cannot confirm that direction, nor that X and Y are related."
    if "direction" in found or told:
        direction = f"That direction was {'learnt' if 'direction' in found else 'declared'}."
    doubt = " The evidence is weak, so this is little more than a guess." * is_weak(result)
    noise += doubt * ("noise" in found)
    direction += doubt * ("direction" in found)
    samples = _DESIGNS[result.design]
    if partly := overlap(result):
        samples = f"The counts in the cells show a {partly}."
    elif "design" in found and result.evidence:
        clues = ["the counts in the cells"] * bool(result.evidence.variables)
        clues += ["the links"] * ("the links" in told)
        samples += (
            f" That was learnt from {listed(clues)}, which put the share of units that are in "
            f"both files at {share(result.evidence.same_units)}"
        ) + (" or more." if "the links" in told else ".")
    if strata_of(result):
        samples += " The same is assumed within each stratum." * ("design" not in found)
        noise += " X is taken to explain that share within each stratum too." * (
            "explained" in result.noise
        )
    if result.weighted:
        samples += (
            f" Survey weights were used for {weighted_sides(result)}, so shares and means are "
            "weighted. Numbers of records are not."
        )
    if result.clusters:
        samples += f" The uncertainty allows for clusters: {clusters_in_words(result)}."
    name, how = method(result)
    return {
        "The model": f"Y is a curve of X plus noise, and the curve never {falls}. {direction}",
        **({"The evidence": " ".join(_EVIDENCE[name] for name in told)} if told else {}),
        "The noise": noise,
        "The samples": samples,
        "The method": f"{name}. {how}".strip(),
    }


def rises(result: Findings) -> list[str]:
    """Return a sentence for each expected rise of the contrast that the trace shows."""
    steps = {
        row.step
        for before, row in pairwise(result.trace)
        if before.objective is not None
        and row.objective is not None
        and row.objective > (1 + _VISIBLE) * before.objective
    }
    sentences = [_ROUNDING] if "round" in steps else []
    if "final" in steps and result.disclosure and result.disclosure.applied("pool_steps"):
        sentences.append("The rise at the end is the cost of disclosure control.")
    return sentences
