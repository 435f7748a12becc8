"""Other ways to lower the contrast, written apart from the solver."""

from itertools import combinations_with_replacement

import numpy as np
from scipy import optimize

from tests.support import oracle


class Discretised:
    """The contrast as a sum over cells. It guides a search; the oracle judges what is found."""

    def __init__(self, y, law):
        self.y, self.law = y, law
        self.noise = oracle.noise_of(law).distribution
        self.sd = self.noise.std() or 1.0
        ends = np.union1d(y, np.linspace(np.min(y) - 8 * self.sd, np.max(y) + 8 * self.sd, 400))
        self.nodes, self.widths = (ends[1:] + ends[:-1]) / 2, np.diff(ends)
        self.observed = np.sort(y).searchsorted(self.nodes) / len(y)

    def cdfs(self, levels):
        return self.noise.cdf(self.nodes - levels[:, None])

    def densities(self, levels):
        """Return the mean density over each cell, which a law with atoms has too."""
        apart, half = self.nodes - levels[:, None], self.widths / 2
        return (self.noise.cdf(apart + half) - self.noise.cdf(apart - half)) / self.widths

    def descend(self, levels, masses):
        """Return the levels of a local minimum at these masses."""

        def value_and_gradient(at):
            residual = self.observed - masses @ self.cdfs(at)
            weighted = residual * self.widths
            value = residual @ weighted + 1e-30
            return np.log(value), 2 * masses * (self.densities(at) @ weighted) / value

        options = {"maxfun": 30}
        return optimize.minimize(
            value_and_gradient, levels, jac=True, method="L-BFGS-B", options=options
        ).x

    def best_masses(self, levels):
        """Return the levels that the best free masses use, and those masses."""
        root = np.sqrt(self.widths)
        system = np.vstack(((self.cdfs(levels) * root).T, np.full(levels.size, 1e3)))
        target = np.append(self.observed * root, 1e3)
        free = optimize.nnls(system, target, maxiter=100 * levels.size)[0]
        return levels[free > 0], free[free > 0] / free.sum()

    def brute_force(self, n):
        """Return the least contrast found by trying every curve of n records on a grid."""
        grid = np.linspace(np.min(self.y) - self.sd, np.max(self.y) + self.sd, 25)
        if self.noise.blur is None and self.noise.atoms.size < 10:
            # The contrast is then piecewise linear, with its corners here.
            grid = np.union1d(grid[::3], np.subtract.outer(self.y, self.noise.atoms))
        curves = np.array(list(combinations_with_replacement(range(grid.size), n)))
        apart = self.cdfs(grid) - self.observed
        products = (apart * self.widths) @ apart.T
        best = grid[curves[products[curves[:, :, None], curves[:, None]].sum(axis=(1, 2)).argmin()]]
        masses = np.full(n, 1 / n)
        found = (best, self.descend(best, masses))
        return min(oracle.contrast(self.y, levels, masses, self.law) for levels in found)
