"""Each tuned number has a reason: a kind of data that is fitted clearly worse without it."""

from functools import cache, partial

import numpy as np
import pytest

import unlinked
from tests.support.tuning import OFF, score
from tests.unlinked.joint.models import files, linked_curve
from unlinked.joint import priors

pytestmark = pytest.mark.long

SEEDS = range(3)


def pair(rng, n, r):
    x = rng.normal(size=n)
    return x, r * x + np.sqrt(1 - r**2) * rng.normal(size=n)


def in_cells(rng, n, labels, r, moves=0.0, direct=0.0, separate=True):
    """Each variable moves X, and moves Y directly in proportion."""
    x, y = pair(rng, n, r)
    shared = {f"v{at}": rng.integers(count, size=n) for at, count in enumerate(labels)}
    effects = np.array(
        [np.linspace(-1, 1, k)[v] for k, v in zip(labels, shared.values(), strict=True)]
    )
    moves, direct = (np.broadcast_to(each, len(labels)) for each in (moves, direct))
    x, y = x + moves @ effects, y + (r * moves + direct) @ effects
    return x, y, files(x, y, {name: v.astype(str) for name, v in shared.items()}, separate)


def far_apart(rng):
    """The cells are small, but far apart in both X and Y."""
    x, y = pair(rng, 1200, 0.9)
    a, b = rng.integers(6, size=(2, x.size))
    effects = 4 * np.random.default_rng(0).normal(size=(6, 6))[a, b] + a
    x, y = x + effects, y + 0.9 * effects
    return x, y, files(x, y, {"a": a.astype(str), "b": b.astype(str)}, separate=True)


def interacting(rng):
    """Two variables move X only together, and then move Y directly too."""
    x, y = pair(rng, 6000, 0.1)
    a, b = rng.choice([-1, 1], size=(2, x.size))
    x, y = x + 0.3 * (a + a * b), y + 0.03 * a + 0.25 * a * b
    return x, y, files(x, y, {"a": a, "b": b}, separate=True)


def matched(rng):
    """Each block has a unit from each tenth of X, so a small effect on Y swamps its mean of X."""
    x, y = pair(rng, 1000, 0.5)
    block = x.argsort().argsort() % 100
    y += block / 200
    return x, y, files(x, y, {"block": block.astype(str)})


def in_blocks(x, y, rng, size):
    return x, y, files(x, y, {"block": (rng.permutation(x.size) // size).astype(str)})


def bow_tie(rng):
    """The noise grows with X's distance from its mean, which biases the cells' variances."""
    x = rng.normal(size=2000)
    return in_blocks(x, x / 2 + np.abs(x) * rng.normal(size=x.size), rng, 5)


def kinked(rng):
    """The noise is all at one end of X, as no Gaussian copula has it."""
    x = rng.normal(size=3000)
    return in_blocks(x, x + 2 * (x > 0.5) * rng.normal(size=x.size), rng, 10)


def bent_between(rng):
    """Y is a line in X within cells, but cells with an extreme X have a higher Y as well."""
    x, y = pair(rng, 3000, 0.5)
    cell = rng.integers(150, size=x.size)
    effect = rng.normal(size=150)[cell]
    x, y = x + effect / 2, y + effect / 4 + 0.4 * np.abs(effect)
    return x, y, files(x, y, {"c": cell.astype(str)})


def mislabelled(rng):
    x, y, spec = in_cells(rng, 4000, [30, 30], 0.8, separate=False)
    for labels in spec["y_shared"].values():
        labels[:300] = rng.permutation(labels[:300])
    kept = {name: labels[:3600] for name, labels in spec["y_shared"].items()}
    return x, y, spec | {"y": spec["y"][:3600], "y_shared": kept}


def drifted(rng):
    """A large linked reference, from a population with a closer relation, meets good cells."""
    x, y, spec = in_blocks(*pair(rng, 2000, 0.4), rng, 4)
    return x, y, spec | {"reference": dict(zip("xy", pair(rng, 8000, 0.55), strict=True))}


def stepped(rng):
    """A step, which only a reference's shape can show."""
    x = rng.normal(size=4000)
    y = 2.0 * (x > 0) + 0.2 * x + 0.7 * rng.normal(size=x.size)
    return x, y, {"x": x, "y": y, "reference": {"x": x[:1000], "y": y[:1000]}}


def kinked_apart(rng):
    """The correlation is known, but not that the curve is flat over half of X."""
    x = rng.normal(size=4000)
    y = 1.2 * x.clip(0) + rng.normal(size=x.size)
    known = {"estimate": float(np.corrcoef(x, y)[0, 1]), "sd": 0.01}
    return x, y, {"x": x, "y": y, "correlation": known, "estimates": [{"kind": "means"}]}


def weak(rng, n=1000):
    return pair(rng, n, 0.25)


def bent(rng):
    x = rng.normal(size=1500)
    return x, 2 * x.clip(0.5) + 0.4 * rng.normal(size=x.size)


def fanned(rng):
    x = rng.normal(size=1500)
    return x, x + 0.6 * np.exp(0.7 * x) * rng.normal(size=x.size)


def wide(rng):
    x = rng.normal(size=1500)
    return x, x + 0.3 * rng.standard_t(4, size=x.size)


def strays(rng, r, share):
    """Some units' Y has nothing to do with their X."""
    x, y = pair(rng, 1500, r)
    return x, np.where(rng.random(x.size) < share, rng.normal(size=x.size), y)


def long_tailed(rng):
    x = rng.normal(size=1500)
    return x, np.exp(x + rng.normal(size=x.size))


def linked(rng, records, wrong=0.0, given=None, crowded=False):
    """One link for each Y. The wrong ones are shuffled, or if `crowded` point to any X."""
    x, y = records(rng)
    rows, count = np.arange(x.size), round(wrong * x.size)
    to = np.append(
        rng.integers(x.size, size=count) if crowded else np.roll(rows[:count], 1), rows[count:]
    )
    links = {"x": to, "y": rows}
    if given:
        score = rng.normal(3.0 * (to == rows))
        links[given] = score if given == "score" else 1 / (1 + np.exp(1 - score / 2))
    return x, y, {"x": x, "y": y, "links": links}


def cells(*arguments, **options):
    return lambda rng: in_cells(rng, *arguments, **options)


def links(*arguments, **options):
    return lambda rng: linked(rng, *arguments, **options)


SMALL_CELLS = cells(1500, [500], 0.95, separate=False)
WEAK_BARE = links(weak, wrong=0.1)
# For each number: the data, the loss, and the most that it may be of the loss without the number.
CASES = {
    # Cells so small that their own values of Y are mostly noise.
    "LEAF_SIZE": (cells(1500, [12, 12], 0.9, moves=0.7), "error", 0.85),
    "LEAF_DISTINCT": (far_apart, "error", 0.9),
    "RANKED_SIZE": (SMALL_CELLS, "error", 0.95),
    # No direct effects; one that suggests a perfect relation; and a relation that little shows.
    "SLIGHT_ODDS": (cells(4000, [4] * 3, 0.9, moves=0.6), "error", 0.9),
    "CORRELATION_PRIOR": (cells(4000, [12], 0.4, moves=0.6, direct=0.5), "error", 0.95),
    "SAME_SIGN": (cells(2000, [2], 0.7, moves=0.6), "error", 0.95),
    # Direct effects: of many labels, of an interaction, of one variable in three, of all alike.
    "MAIN_EFFECT_BIAS": (cells(4000, [40], 0.3, moves=1.0, direct=0.6), "error", 0.9),
    "CONTRAST_BIAS": (interacting, "error", 0.85),
    "CONTRAST_TAILS": (cells(6000, [10] * 3, 0.6, moves=0.5, direct=[0, 0, -1.5]), "error", 0.8),
    "CONTRAST_WEIGHT": (cells(6000, [8] * 4, 0.2, moves=0.4, direct=0.2), "error", 0.95),
    "MOMENT_BIAS": (bow_tie, "slope", 0.95),
    "MATCHED_BIAS": (matched, "error", 0.93),
    "SHAPE_ERROR": (kinked, "error", 0.9),
    "SHAPE_HALVING": (SMALL_CELLS, "slope", 0.8),
    "DRIFT": (drifted, "error", 0.96),
    "REFERENCE_PAIRS": (stepped, "error", 0.95),
    "LATENT_ERROR": (kinked_apart, "means", 0.95),
    "SAME_UNITS_BIAS": (bent_between, "error", 0.9),
    "MISLABELLED": (mislabelled, "slope", 0.7),
    # Right links that a simpler model of a true pair would take for wrong ones.
    "MEAN_BEND": (links(bent, wrong=0.3), "share", 0.6),
    "SPREAD_STEP": (links(fanned, wrong=0.3), "error", 0.85),
    "WIDE_SHARE": (links(wide), "share", 0.6),
    "STRAYS": (links(partial(strays, r=0.85, share=0.5)), "share", 0.95),
    "SCORED_STRAYS": (links(partial(strays, r=0.98, share=0.1), 0.05, "score"), "share", 0.5),
    # Good links, where X explains too little for the data to show that.
    "BARE_ODDS": (WEAK_BARE, "error", 0.8),
    "SCORED_ODDS": (links(weak, 0.05, "score"), "error", 0.85),
    "CLAIM_BONUS": (links(weak, 0.05, "probability"), "error", 0.85),
    "TELLING_CORRELATION": (WEAK_BARE, "error", 0.8),
    "ONE_TO_ONE_ODDS": (links(partial(pair, n=400, r=0.4), 0.2, crowded=True), "relation", 0.6),
    # The share of right links is off by more than its standard error allows.
    "SHARE_ERROR": (links(partial(strays, r=0.98, share=0.06), 0.2), "share", 0.8),
    "WEAK_SHARE_ERROR": (links(weak, 0.5), "share", 0.85),
    "SMOOTH_SHARE": (cells(600, [10, 10], 0.7, moves=2.0), "error", 0.93),
    "HEAVY_TAILS": (links(long_tailed), "error", 0.7),
}


@cache
def trial(case, seed):
    x, y, spec = case(np.random.default_rng(seed))
    return x, y, spec, linked_curve(x, y).predict(x)


def loss_of(case, kind, seed):
    """Return the curve's error, an interval's score, or whether the links' relation is mistaken."""
    x, y, spec, curve = trial(case, seed)
    fit = unlinked.fit(**spec, direction="increasing")
    if kind == "relation":
        return float(fit.evidence.links.relation != "one_to_one")
    if kind == "means":
        lower, upper = np.array([(row.lower, row.upper) for row in fit.estimates[0].rows]).T
        return score(lower, upper, y[x.argsort()].reshape(5, -1).mean(axis=1))
    if kind == "slope":
        return score(fit.slope.lower, fit.slope.upper, np.polyfit(x, y, 1)[0])
    if kind == "share":
        share, given = fit.evidence.links.share_right, spec["links"]
        return score(share.lower, share.upper, np.mean(given["x"] == given["y"]))
    return np.sqrt(np.mean((fit.predict(x) - curve) ** 2))


with_all = cache(loss_of)


@pytest.mark.parametrize("name", CASES)
def test_a_case_is_fitted_clearly_worse_without_the_number(name, monkeypatch):
    case, kind, most = CASES[name]
    kept = sum(with_all(case, kind, seed) for seed in SEEDS)
    monkeypatch.setattr(priors, name, OFF[name][0])
    assert kept < most * sum(loss_of(case, kind, seed) for seed in SEEDS)


def test_every_number_has_a_case_and_a_value_that_switches_it_off():
    assert {name for name in vars(priors) if name.isupper()} == set(OFF)
    assert set(OFF) == set(CASES)
