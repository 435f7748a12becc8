"""The copula's means are those that a closed form or a simulation gives."""

import numpy as np
import pytest
from scipy.stats import norm

from unlinked.data.groups import Quantiles
from unlinked.joint.dependence import SPREAD_KNOTS, Copula, Dependence


def normal(n):
    return norm.ppf((np.arange(n) + 0.5) / n)


def copula_of(scores, y_cells, **columns):
    """Each group of X has a bin of its own."""
    zeros, bins = np.zeros(scores.size), np.arange(scores.size)
    plain = {"cells": 0 * bins, "weights": 1 + zeros, "centres": zeros, "ties": zeros}
    y = Quantiles.of(y_cells, np.ones(y_cells.size))
    return Copula(bins=bins, scores=scores, y=y, **plain | columns)


@pytest.mark.parametrize("rho", [-0.9, 0.0, 0.6, 0.98])
def test_a_lognormal_and_a_binary_y_have_the_means_of_the_gaussian_copula(rho):
    e, z = normal(2000), normal(20_000)
    copula = copula_of(e, np.zeros(z.size, dtype=int))
    dependence = Dependence(rho, 0 * e, 0 * SPREAD_KNOTS)
    lognormal, binary, *_ = copula.expected(dependence, np.exp(z / 2), 1.0 * (z > 0.5))
    inner = np.abs(e) < 2.3
    exact = np.exp(rho * e / 2 + (1 - rho**2) / 8), norm.cdf((rho * e - 0.5) / np.sqrt(1 - rho**2))
    np.testing.assert_allclose(lognormal[inner], exact[0][inner], atol=0.01)
    np.testing.assert_allclose(binary[inner], exact[1][inner], atol=0.01)


def test_the_means_are_those_of_sorting_simulated_scores_within_cells():
    rng, cells = np.random.default_rng(0), np.repeat([0, 1], [5, 7])
    y, y_cells = np.sort(rng.lognormal(0, 0.5, 60)).round(1), rng.integers(2, size=60)
    counts = rng.integers(20_000, 60_000, cells.size)
    columns = {"centres": rng.normal(0, 0.3, 12), "ties": rng.uniform(0, 0.3, 12)}
    copula = copula_of(rng.normal(size=12), y_cells, cells=cells, weights=counts / 1e4, **columns)
    dependence = Dependence(0.7, rng.normal(0, 0.3, 12), 0.2 * SPREAD_KNOTS)
    found, (means, sds) = copula.expected(dependence, y)[0], copula.latent(dependence)
    for cell in (0, 1):
        own, donors = np.flatnonzero(cells == cell), y[y_cells == cell]
        groups = own.repeat(counts[own])
        groups = groups[rng.normal(means[groups], sds[groups]).argsort()]
        partners = donors[np.arange(groups.size) * donors.size // groups.size]
        simulated = [partners[groups == each].mean() for each in own]
        np.testing.assert_allclose(found[own], simulated, atol=0.01)
        assert np.average(found[own], weights=counts[own]) == pytest.approx(donors.mean())
