"""What records with a known or a likely partner say of the copula."""

import math

import numpy as np

from unlinked.caveats import caveat
from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import ratio, sums_by
from unlinked.data.options import Pairs
from unlinked.data.output import Caveat
from unlinked.joint.dependence import CORRELATIONS, Copula, Dependence, ShapeLikelihood
from unlinked.joint.evidence.links import LinkPosterior
from unlinked.joint.margins import Margins
from unlinked.joint.pair import MEAN_KNOTS, PairModel
from unlinked.joint.records import Records, Side


def screened(records: Records, pairs: Pairs) -> tuple[Pairs, list[Caveat]]:
    """Check that the pairs are a sample of the files. If not, give them the files' margins."""
    weights, sides = _weights(pairs), (records.x, records.y)

    def differing(x: Floats, y: Floats) -> list[str]:
        given = zip("XY", sides, (x, records.standard(y)), strict=True)
        return [name for name, side, values in given if _differs(side, values, weights)]

    if not (names := differing(pairs.x, pairs.y)):
        return pairs, []
    why = ", and their columns seem to be swapped" * (not differing(pairs.y, pairs.x))
    return by_rank(records, pairs), [caveat("pairs_differ", sides=" and ".join(names), why=why)]


def by_rank(records: Records, pairs: Pairs) -> Pairs:
    """Give pairs the files' margins, and keep their ranks."""
    x = _by_rank(records.x, pairs.x, _weights(pairs))
    y = records.real(_by_rank(records.y, pairs.y, _weights(pairs)))
    return pairs.model_copy(update={"x": x, "y": y})


def _weights(pairs: Pairs) -> Floats:
    """Return weights that sum to Kish's effective number."""
    weights = np.ones(pairs.x.size) if pairs.weights is None else pairs.weights
    return weights * float(weights.sum() / (weights @ weights))


def _differs(side: Side, values: Floats, weights: Floats) -> bool:
    """Test the mean and the mean square of the values' normal scores."""
    scores, size = np.interp(values, side.values, side.scores), float(weights.sum())
    for power, least in ((1, 0.2), (2, 0.4)):
        mean = side.mean(side.scores**power)
        variance = side.mean(side.scores ** (2 * power)) - mean**2
        gap = abs(weights @ scores**power / size - mean)
        if gap > max(
            least, (2.8 + 0.4 * power) * math.sqrt(abs(variance) * (1 / size + 1 / side.size))
        ):
            return True
    return False


def _by_rank(side: Side, values: Floats, weights: Floats) -> Floats:
    """Replace each value by the side's quantile at its rank."""
    ties = np.unique(values, return_inverse=True)[1]
    masses = sums_by(ties, weights) * side.values.size / weights.sum()
    rows = side.weights.cumsum().searchsorted(masses.cumsum() - masses / 2)
    return np.asarray(side.values.take(rows[ties], mode="clip"))


def likelihood(records: Records, margins: Margins, pairs: Pairs) -> Floats:
    """Return that of each of `CORRELATIONS`, under the Gaussian copula."""
    u = np.interp(pairs.x, records.x.values, records.x.scores)
    v = np.interp(records.standard(pairs.y), records.y.values, records.y.scores)
    r = margins.covariances(CORRELATIONS).clip(-0.999, 0.999)
    w = _weights(pairs)
    logs = -w.sum() * np.log(1 - r**2) - (w @ (u**2 + v**2) - 2 * r * (w @ (u * v))) / (1 - r**2)
    found: Floats = np.exp((logs - logs.max()) / 2)
    return found


def shape(records: Records, margins: Margins, pairs: Pairs) -> Dependence:
    """Return how the copula's mean and spread vary with X, as far as the cells do not fix X."""
    model, x_classes, y_classes = PairModel.of(records.x.scores, records.y.scores)
    rows = x_classes.take(records.x.values.searchsorted(pairs.x), mode="clip")
    columns = y_classes.take(records.y.values.searchsorted(records.standard(pairs.y)), mode="clip")
    counts = np.zeros((model.x_masses.size, model.y_masses.size))
    np.add.at(counts, (rows, columns), _weights(pairs))
    (bends, log_spread), scores = model.shape(counts), records.by_bin(records.x.scores)
    shift = np.interp(scores, MEAN_KNOTS, bends)
    shift -= scores * (records.bins.masses @ (scores * shift))
    return Dependence(0.0, *(min(margins.within, 1) * each for each in (shift, log_spread)))


def shape_likelihood(
    records: Records,
    copula: Copula,
    dependence: Dependence,
    pairs: Pairs | None,
    links: LinkPosterior | None,
) -> ShapeLikelihood:
    """Regress the residuals of the pairs, and of the links as far as they are right."""
    parts: list[tuple[Indices, Floats, Floats, Floats]] = []
    if pairs:
        at, y = records.bins.place(pairs.x), records.standard(pairs.y)
        parts.append((at, y, np.ones(y.size), _weights(pairs)))
    if links and links.reliability:
        weights = records.x.weights[links.x] * links.loads * records.x.size / records.x.values.size
        parts.append(
            (records.x_bins[links.x], records.y.values[links.y], links.reliability.right, weights)
        )
    at, y, right, weights = map(np.concatenate, zip(*parts, strict=True))

    bins, size = records.bins, records.bins.at.size
    found = copula.expected(dependence, records.y.values**2, records.y.values)
    squares, curve = (copula.by_bin(each, size) for each in found[:2])
    residuals, prior = y - curve[at], bins.masses
    masses, sums, seen = (sums_by(at, right * weights * residuals**k, size) for k in range(3))
    # The residuals' own trend is no part of the noise.
    seen -= masses * bins.local_mean(sums, masses + prior) ** 2
    noise = bins.local_mean(seen + prior * (squares - curve**2), masses + prior).clip(1e-9)
    # A doubtful link tells less than its probability, as it was judged partly by its fit.
    scale = float(right @ right / right.sum()) / noise
    # A change within cells moves the bins' means by this matrix.
    moves = ratio(copula.within(size), sums_by(copula.bins, copula.weights, size)[:, None])
    precision = moves.T @ (moves * (masses * scale)[:, None])
    return ShapeLikelihood(precision, moves.T @ (sums * scale), float(right @ right))
