"""What variables that act on Y only through X say of the correlation.

At each correlation the model implies a curve m, given the shared variables. At the true one, the
instruments' coefficients for m(X) in X's file equal those for Y in Y's. The likelihood is that of
Anderson and Rubin (Annals of Mathematical Statistics 20, 1949), so weak instruments do not mislead.
"""

from collections.abc import Container
from typing import Any, NamedTuple

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices
from unlinked.data.linked import InstrumentAccount
from unlinked.errors import FitError
from unlinked.joint.dependence import CORRELATIONS, Copula, Dependence, Family
from unlinked.joint.linear import LeastSquares, terms_of
from unlinked.joint.records import Records

_MOST_TERMS = 2000
_KNOTS = np.array([0, 0.1, 0.35, 0.65, 0.9, 1])


class Instrumented(NamedTuple):
    """The evidence, and the account of it."""

    statistic: Floats
    """At each of `CORRELATIONS`. At the true one it is chi-squared."""
    inflation: float
    """The factor on the variance of the correlation that it gives."""
    freedom: int
    loads: Floats
    """The weights that turn a curve into the instruments' effect on it."""
    account: InstrumentAccount


def instrumented(
    records: Records,
    names: Container[str],
    model: tuple[Copula, Indices, Family, Dependence],
) -> Instrumented:
    """Compare the instruments' effects in the two files, given the other shared variables."""
    x, y, n = records.x, records.y, records.x.values.size
    controls: list[Any] = []
    own: list[Any] = []
    for variable in records.shared:
        codes, named = np.concatenate((variable.x, variable.y)), variable.name in names
        (own if named else controls).extend(terms_of(variable, codes, flexible=not named))
    if sum(each.shape[1] for each in controls + own) > _MOST_TERMS:
        raise FitError(
            f"With instruments, the shared variables may have {_MOST_TERMS:,} labels in all. "
            "Merge some, or leave a variable out."
        )
    of_x, others = (
        LeastSquares(terms, x.weights, slice(n)) for terms in (controls + own, controls)
    )
    of_y, of_rest = (LeastSquares(t, y.weights, slice(n, None)) for t in (controls + own, controls))
    count, last = min(of_x.rank - others.rank, of_y.rank - of_rest.rank), others.design.shape[1]
    # The contrasts of the instruments that the other variables leave, and that both files show.
    left = [others.residuals(column.toarray()) for column in of_x.design[:, last:].T]
    values, vectors = np.linalg.eigh(np.inner(*[np.reshape(left, (-1, n))] * 2))
    basis = np.pad(vectors[:, values.size - count :], ((last, 0), (0, 0)))

    def covariance(fit: LeastSquares, values: Floats, clusters: Indices | None) -> Floats:
        return np.asarray(basis.T @ fit.covariance(fit.residuals(values), clusters) @ basis)

    plain = records.bins.standardised(records.bins.at)[records.x_bins]
    before, after = others.residuals(plain), of_x.residuals(plain)
    on_x, of_first = of_x.coefficients(plain) @ basis, covariance(of_x, plain, x.clusters)
    curves, family = _curves(records, controls + own, model), model[2]
    gaps = np.array([of_y.coefficients(y.values) - of_x.coefficients(each) for each in curves])
    scales = np.array([x.mean(of_x.residuals(each) ** 2) for each in curves])
    statistic, unexplained = np.zeros(CORRELATIONS.size), x.mean(after**2) + 1e-12
    if count:
        of_reduced = covariance(of_y, y.values, y.clusters)
        of_reduced += 1e-12 * np.trace(of_reduced) * np.eye(count)
        ratios, turn = scipy.linalg.eigh(of_first / unexplained, of_reduced)
        squares = family.interpolated(gaps @ basis @ turn, CORRELATIONS) ** 2
        more = np.outer(family.interpolated(scales, CORRELATIONS).clip(0), ratios.clip(0))
        statistic = (squares / (1 + more)).sum(axis=1)
    strength = float(on_x @ np.linalg.pinv(of_first) @ on_x) / max(count, 1)
    agreement = scipy.special.chdtrc(count - 1, statistic.min()) if count > 1 else None
    account = InstrumentAccount(
        names=[each.name for each in records.shared if each.name in names],
        first_stage_f=min(strength, 1e12),
        overidentification_p=agreement,
    )
    # The instruments' own share of the curve errs with the rest, so the doubt is that much greater.
    inflation = float(np.clip(x.mean(before**2) / unexplained, 1, 3)) ** 2
    loads = records.by_bin(before - after) * records.bins.masses
    return Instrumented(statistic, inflation, count, loads, account)


def _curves(
    records: Records, terms: list[object], model: tuple[Copula, Indices, Family, Dependence]
) -> list[Floats]:
    """Return for each of the family's nodes the curve m at each X, as a linear spline."""
    (copula, groups, family, start), x = model, records.x
    knots = np.unique(x.values[(_KNOTS * (x.values.size - 1)).astype(np.intp)])
    hats = np.array([np.interp(x.values, knots, row) for row in np.eye(knots.size)]).T[:, 1:]
    both = [*terms, scipy.sparse.csr_array(hats)]
    fit = LeastSquares(both, x.weights, slice(x.values.size))
    means = (copula.expected(start._replace(rho=rho), records.y.values)[0] for rho in family.rhos)
    return [
        hats @ fit.coefficients(each[groups])[fit.design.shape[1] - hats.shape[1] :]
        for each in means
    ]
