"""Other ways to lower the contrast, written apart from the solver."""

import numpy as np
from scipy import optimize

from benchmarks import oracle


class Discretised:
    """The contrast as a sum over cells. It guides a search; the oracle judges what is found."""

    def __init__(self, y, law):
        self.noise = oracle.noise_of(law).distribution
        margin = 8 * self.noise.std()
        ends = np.union1d(y, np.linspace(np.min(y) - margin, np.max(y) + margin, 400))
        self.nodes, self.widths = (ends[1:] + ends[:-1]) / 2, np.diff(ends)
        self.observed = np.sort(y).searchsorted(self.nodes) / len(y)

    def cdfs(self, levels):
        return self.noise.cdf(self.nodes - levels[:, None])

    def descend(self, levels, masses):
        """Return the levels of a local minimum at these masses."""

        def value_and_gradient(at):
            residual = self.observed - masses @ self.cdfs(at)
            weighted = residual * self.widths
            value = residual @ weighted
            slopes = 2 * masses * (self.noise.pdf(self.nodes - at[:, None]) @ weighted)
            return np.log(value), slopes / value

        options = {"maxfun": 30}
        return optimize.minimize(
            value_and_gradient, levels, jac=True, method="L-BFGS-B", options=options
        ).x

    def best_masses(self, levels):
        """Return the best free masses on these levels, by non-negative least squares."""
        root = np.sqrt(self.widths)
        system = np.vstack(((self.cdfs(levels) * root).T, np.full(levels.size, 1e3)))
        target = np.append(self.observed * root, 1e3)
        return optimize.nnls(system, target, maxiter=100 * levels.size)[0]
