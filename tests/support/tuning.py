"""How each tuned number is switched off, and the score by which an interval is judged."""

from typing import Any

import numpy as np

CELLS, LINKS = ("same units", "separate"), ("anonlink", "bare links, 30% wrong")
# For each number, the value that switches it off and the evidence on which it acts.
OFF: dict[str, tuple[float, tuple[str, ...]]] = {
    "LEAF_SIZE": (1, ("separate",)),
    "LEAF_DISTINCT": (1e9, ("separate",)),
    "RANKED_SIZE": (0, ("same units", "blocks of 5")),
    "SLIGHT_ODDS": (0, CELLS),
    "CORRELATION_PRIOR": (0, CELLS),
    "SAME_SIGN": (0, CELLS),
    "MAIN_EFFECT_BIAS": (0, CELLS),
    "CONTRAST_BIAS": (0, CELLS),
    "MOMENT_BIAS": (0, CELLS),
    "MATCHED_BIAS": (0, CELLS),
    "CONTRAST_TAILS": (1e6, CELLS),
    "CONTRAST_WEIGHT": (1, CELLS),
    "SHAPE_ERROR": (0, CELLS),
    "SHAPE_HALVING": (1e12, ("blocks of 5", "anonlink")),
    "LATENT_ERROR": (1, ()),
    "DRIFT": (0, ()),
    "REFERENCE_PAIRS": (1e-9, ()),
    "SAME_UNITS_BIAS": (0, ("same units",)),
    "MISLABELLED": (0, ("imperfect",)),
    "MEAN_BEND": (1e-3, (*LINKS, "50 pairs")),
    "SPREAD_STEP": (1e-3, (*LINKS, "50 pairs")),
    "WIDE_SHARE": (0, LINKS),
    "STRAYS": (0, LINKS),
    "SCORED_STRAYS": (0, ("anonlink", "Splink")),
    "BARE_ODDS": (0, LINKS[1:]),
    "SCORED_ODDS": (0, LINKS[:1]),
    "CLAIM_BONUS": (0, ("Splink", "recordlinkage")),
    "TELLING_CORRELATION": (1e-3, (*LINKS, "recordlinkage")),
    "ONE_TO_ONE_ODDS": (0, ("anonlink", "recordlinkage")),
    "SHARE_ERROR": (0, LINKS),
    "WEAK_SHARE_ERROR": (0, LINKS),
    "SMOOTH_SHARE": (0, ("separate", "anonlink")),
    "HEAVY_TAILS": (1e9, ("anonlink",)),
}


def score(lower: Any, upper: Any, truth: Any) -> float:
    return float(np.mean(upper - lower + 20 * np.abs(np.clip(truth, lower, upper) - truth)))
