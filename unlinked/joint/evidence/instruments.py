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
    of_x = LeastSquares(controls + own, x.weights, slice(n))
    of_y = LeastSquares(controls + own, y.weights, slice(n, None))
    others = LeastSquares(controls, x.weights, slice(n))
    plain = records.bins.standardised(records.bins.at)[records.x_bins]
    index = others.residuals(plain) - of_x.residuals(plain)

    # The contrasts of the instruments that the other variables leave, and that both files show.
    last = slice(others.design.shape[1], None)
    left = [others.residuals(column.toarray()) for column in of_x.design[:, last].T]
    values, vectors = np.linalg.eigh(
        np.array(left).reshape(-1, n) @ np.array(left).reshape(-1, n).T
    )
    count = min(
        of_x.rank - others.rank, of_y.rank - LeastSquares(controls, y.weights, slice(n, None)).rank
    )
    basis = (vectors * values)[:, values.size - count :]

    def effects(
        fit: LeastSquares, values: Floats, clusters: Indices | None
    ) -> tuple[Floats, Floats]:
        covariance = fit.covariance(fit.residuals(values), clusters)[last, last]
        return fit.coefficients(values)[last] @ basis, basis.T @ covariance @ basis

    on_x, of_first = effects(of_x, plain, x.clusters)
    on_y, of_reduced = effects(of_y, y.values, y.clusters)
    curves = _curves(records, controls + own, model)
    statistic, family = np.zeros(CORRELATIONS.size), model[2]
    on_curves = np.array([of_x.coefficients(curve)[last] @ basis for curve in curves])
    scales = np.array([x.mean(of_x.residuals(curve) ** 2) for curve in curves])
    scales /= x.mean(of_x.residuals(plain) ** 2) + 1e-12
    if count:
        ratios, turn = scipy.linalg.eigh(
            of_first, of_reduced + 1e-9 * np.diag(np.diag(of_reduced + of_first))
        )
        rhos = np.interp(CORRELATIONS, family.correlations, family.rhos)
        gaps, scale = (
            scipy.interpolate.make_interp_spline(family.rhos, each)(rhos)
            for each in (on_y - on_curves, scales)
        )
        statistic = ((gaps @ turn) ** 2 / (1 + scale.clip(0)[:, None] * ratios)).sum(axis=1)
    # The instruments' own share of the curve errs with the rest, so the doubt is that much greater.
    lean = (x.mean(others.residuals(plain) ** 2) + 1e-9) / (
        x.mean(of_x.residuals(plain) ** 2) + 1e-9
    )
    account = InstrumentAccount(
        names=[each.name for each in records.shared if each.name in names],
        first_stage_f=min(float(on_x @ np.linalg.pinv(of_first) @ on_x) / max(count, 1), 1e12),
        overidentification_p=scipy.special.chdtrc(count - 1, statistic.min())
        if count > 1
        else None,
    )
    return Instrumented(
        statistic, min(lean, 3.0) ** 2, count, records.by_bin(index) * records.bins.masses, account
    )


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
