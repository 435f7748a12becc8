"""Each rival method against its definition, computed another way."""

import numpy as np
import pytest
from scipy import integrate, optimize, sparse, stats

import unlinked
from tests.unlinked.cases import GAUSSIAN, codes, column
from unlinked.data.samples import Sample
from unlinked.methods import npmle, wasserstein
from unlinked.methods.deconvolution import Deconvolver
from unlinked.methods.task import Task
from unlinked.methods.unmixing.mixture import Mixture
from unlinked.noise import Gamma, Gaussian, Laplace
from unlinked.solver.monitor import Monitor

# Each law, with the same law as scipy has it, and its characteristic function.
LAWS = {
    "gaussian": (Gaussian(sd=1.0), stats.norm(), lambda t: np.exp(-t * t / 2)),
    "laplace": (Laplace(scale=0.7), stats.laplace(scale=0.7), lambda t: 1 / (1 + 0.49 * t * t)),
    "gamma": (
        Gamma(shape=4.0, scale=0.5),
        stats.gamma(4, loc=-2, scale=0.5),
        lambda t: np.exp(-2j * t) / (1 - 0.5j * t) ** 4,
    ),
}
each_law = pytest.mark.parametrize("name", LAWS)


def case(name, n):
    law, noise, _ = LAWS[name]
    rng = np.random.default_rng(4)
    x = np.sort(rng.uniform(0, 5, n))
    y = x + noise.rvs(n, random_state=rng)
    return x, y, Task(Sample.of(x), Sample.of(y), law, Monitor(1000))


def test_quantile_matching_takes_the_median_of_each_share():
    fit = unlinked.fit([1, 1, 1, 2, 3, 3], np.arange(12.0) ** 2, GAUSSIAN, method="quantile")
    shares = np.split(np.arange(12.0) ** 2, [6, 8])
    assert column(fit, "value").tolist() == [np.median(share) for share in shares]


def test_shrinking_leaves_the_mean_and_removes_the_variance_of_the_noise():
    x, y, _ = case("gaussian", 100)
    levels = unlinked.fit(x, y, GAUSSIAN, method="shrunk_quantile").predict(x)
    assert (levels.mean(), levels.var()) == pytest.approx((y.mean(), y.var() - 1))
    assert np.corrcoef(levels, np.sort(y))[0, 1] == pytest.approx(1)
    drowned = unlinked.fit(x, y, Gaussian(sd=9.0), method="shrunk_quantile")
    assert column(drowned, "value") == pytest.approx([y.mean()])


def kernel_of(name):
    """Return the kernel's Fourier transform, and where it ends."""
    if name == "laplace":
        return lambda t: np.exp(-t * t / 2), 7
    return lambda t: np.maximum(1 - t * t, 0) ** 3, 1


@each_law
def test_deconvolution_inverts_the_cdf_that_quadrature_gives(name):
    x, y, task = case(name, 40)
    deconvolver = Deconvolver(task)
    h, (kernel, end) = deconvolver.pilot * deconvolver.bandwidth(), kernel_of(name)
    grid = np.linspace(y.min() - 3 * h, y.max() + 3 * h, 2000)

    def gil_pelaez(t):
        signal = np.exp(1j * t * y).mean() / LAWS[name][2](t)
        return (np.exp(-1j * t * grid) * signal).imag * kernel(h * t) / t

    cdf = 0.5 - integrate.quad_vec(gil_pelaez, 0, end / h, epsabs=1e-7)[0] / np.pi
    reached = np.maximum.accumulate(cdf).searchsorted((np.arange(40) + 0.5) / 40)
    fit = unlinked.fit(x, y, task.law, method="deconvolution")
    np.testing.assert_allclose(fit.predict(x), grid.take(reached, mode="clip"), atol=0.02)


@each_law
def test_the_bandwidth_minimises_the_bootstrap_mise(name):
    _, y, task = case(name, 200)
    deconvolver, (kernel, end) = Deconvolver(task), kernel_of(name)
    pilot = deconvolver.pilot
    assert abs(LAWS[name][2](1 / pilot)) == pytest.approx(200**-0.25, rel=1e-3)
    t = np.linspace(0, 2 * end / pilot, 3000)
    noise = np.abs(LAWS[name][2](t)) ** 2
    power = np.abs(np.exp(1j * t[:, None] * y).mean(axis=1) * kernel(pilot * t)) ** 2 / noise

    def mise(h):
        k = kernel(h * t)
        return np.trapezoid(k**2 / noise / 200 - 2 * power * k + 199 / 200 * power * k**2, t)

    best = optimize.minimize_scalar(mise, bounds=(pilot / 2, 2 * pilot)).x
    assert pilot * deconvolver.bandwidth() == pytest.approx(best, rel=0.02)


@each_law
def test_the_npmle_is_nearly_as_likely_as_any_mixture_on_the_unbinned_y(name):
    _, y, task = case(name, 300)
    fit = unlinked.fit(np.arange(20_000), y, task.law, method="npmle")
    density = LAWS[name][1].pdf
    fitted = density(y[:, None] - column(fit, "value")) @ column(fit, "mass")
    rivals = density(y[:, None] - np.linspace(y.min() - 3, y.max() + 3, 300))
    masses = np.full(300, 1 / 300)
    for _ in range(2000):  # EM
        masses *= (1 / (rivals @ masses)) @ rivals / y.size
    assert np.log(fitted).mean() > np.log(rivals @ masses).mean() - 3e-3


def dense(mixture):
    return np.array([np.convolve(unit, mixture.noise) for unit in np.eye(mixture.size)]).T


@each_law
def test_the_npmle_meets_the_optimality_conditions(name):
    task = case(name, 300)[2]
    mixture = Mixture(task.y, task.law)
    masses, seen = npmle.likeliest_masses(mixture, task), mixture.observed > 0
    matrix = dense(mixture)[seen]
    gradient = (mixture.observed[seen] / (matrix @ masses)) @ matrix
    assert masses.min() >= 0
    assert masses.sum() == pytest.approx(1)
    assert gradient.max() <= 1 + 1e-6
    np.testing.assert_allclose(gradient[masses > 1e-3], 1, atol=1e-3)


def least_transport(mixture, masses=None):
    """Solve for a whole transport plan with HiGHS, and for the masses unless they are given."""
    matrix, targets = dense(mixture), np.flatnonzero(mixture.observed)
    cells, levels = matrix.shape
    costs = np.append((np.arange(cells)[:, None] - targets).ravel() ** 2.0, np.zeros(levels))
    leaving = sparse.kron(sparse.eye(cells), np.ones((1, targets.size)))
    arriving = sparse.kron(np.ones((1, cells)), sparse.eye(targets.size))
    totals = mixture.observed[targets]
    if masses is None:
        system = sparse.bmat([[leaving, -matrix], [arriving, None]])
        totals = np.append(np.zeros(cells), totals)
    else:  # one constraint follows from the rest, and rounding could make it contradict them
        system = sparse.vstack((leaving, arriving)).tocsr()[:-1]
        totals = np.append(matrix @ masses, totals[:-1])
    # Scaled up, so that the noise's tails are above the solver's tolerances.
    found = optimize.linprog(costs[: system.shape[1]], A_eq=system, b_eq=1e4 * totals)
    assert found.success
    return found.fun


@each_law
def test_wasserstein_reaches_the_least_cost_of_transport(name):
    task = case(name, 15)[2]
    mixture = Mixture(task.y, task.law)
    ours = least_transport(mixture, wasserstein.nearest_masses(mixture, task))
    assert ours == pytest.approx(least_transport(mixture), rel=1e-3)


def linked(method, pairs_x, pairs_y, x=(0.0, 4.0, 20.0), **options):
    pairs = {"x": pairs_x, "y": pairs_y}
    return unlinked.fit(x, [1.0, 2.0, 5.0], GAUSSIAN, method=method, pairs=pairs, **options)


@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_linked_isotonic_is_the_monotone_curve_of_least_squares(direction, sign):
    x, y, _ = case("gaussian", 60)
    x, y = x.round(1), sign * y
    rises = sign * (x[:, None] >= np.unique(x)[1:])
    design = np.column_stack((np.ones(60), -np.ones(60), rises))
    best = design @ optimize.nnls(design, y)[0]
    fit = linked("linked_isotonic", x, y, direction=direction)
    np.testing.assert_allclose(fit.predict(x), best, atol=1e-9)
    assert column(fit, "count").sum() == 3


def test_linked_isotonic_pools_a_curve_with_too_many_knots():
    x = np.arange(20_000.0)
    fit = linked("linked_isotonic", x, x)
    assert len(fit.knots) <= 5000
    assert np.abs(fit.predict(x) - x).max() <= 4


@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_linked_linear_is_the_line_of_least_squares_over_all_x(direction, sign):
    x, y, _ = case("gaussian", 60)
    fit = linked("linked_linear", x - 1, sign * y, direction=direction)
    line, points = np.polynomial.Polynomial.fit(x - 1, sign * y, 1), np.array([x[0] - 1, 3, 20])
    assert (fit.interpolation, column(fit, "x").tolist()) == ("linear", [x[0] - 1, 20])
    np.testing.assert_allclose(fit.predict(points), line(points))
    assert not any(code.startswith("slope") for code in codes(fit))


@pytest.mark.parametrize(
    ("x", "code"), [([1, 2, 3], "slope_against_direction"), ([2, 2, 2], "slope_unidentified")]
)
def test_a_line_that_cannot_rise_is_flat_and_says_why(x, code):
    fit = linked("linked_linear", x, [6, 2, 1])
    assert column(fit, "value").tolist() == [3, 3]
    assert code in codes(fit)


def test_a_line_that_would_overflow_is_refused():
    with pytest.raises(unlinked.FitError, match="grows too large"):
        linked("linked_linear", [0, 1e-300], [0, 1e50])
