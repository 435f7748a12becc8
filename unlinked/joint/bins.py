"""X in a few hundred bins, at which the curve is estimated, and smooth curves over them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy

from unlinked.data.arrays import Floats, Indices, run_starts
from unlinked.data.samples import Sample

# More than a linked isotonic fit has steps, and few enough for dense matrices.
_MOST = 250
# The prior sds of a departure from a curve, in sds of Y. Zero is for none.
_SIZES = np.append(0, np.geomspace(0.003, 10, 16))


@dataclass(frozen=True)
class Bins:
    """Runs of X's values. Each value has its own if they are few, and the ends have narrow ones."""

    first: Floats
    at: Floats
    """The mean of each."""
    masses: Floats

    @classmethod
    def of(cls, x: Sample, hurried: bool = False) -> Self:
        """Make few bins if time has run out, as most of a small fit's cost lies in their number."""
        most = _MOST // 20 if hurried else _MOST
        masses, starts = x.masses(), np.arange(x.size)
        if x.size > most:
            ranks = masses.cumsum() - masses / 2
            starts = run_starts(np.floor(most * (ranks + np.arccos(1 - 2 * ranks) / np.pi) / 2))
        last = np.append(starts[1:], x.size) - 1
        total = np.add.reduceat(masses, starts)
        at = np.add.reduceat(masses * x.values, starts) / total
        return cls(x.values[starts], at.clip(x.values[starts], x.values[last]), total)

    def place(self, values: Floats) -> Indices:
        """Return the bin of each value."""
        return self.first[1:].searchsorted(values, side="right")

    @cached_property
    def ranks(self) -> Floats:
        """The share of X below the middle of each."""
        ranks: Floats = self.masses.cumsum() - self.masses / 2
        return ranks

    def standardised(self, values: Floats) -> Floats:
        """Give a number for each bin a mean of zero and an sd of one."""
        centred: Floats = (values - values[0]) / (np.ptp(values) or 1.0)
        centred -= self.masses @ centred
        return centred / (float(np.sqrt(self.masses @ centred**2)) or 1.0)

    def variance(self, curves: Floats) -> Floats:
        """Return the variance over X of a curve, or of each row."""
        variance: Floats = (curves - (curves @ self.masses)[..., None]) ** 2 @ self.masses
        return variance

    def monotone(self, curve: Floats, sign: float) -> Floats:
        """Return the nearest curve that rises, or falls."""
        fit = scipy.optimize.isotonic_regression(curve, weights=self.masses, increasing=sign > 0)
        return np.asarray(fit.x)

    def local_mean(self, sums: Floats, weights: Floats) -> Floats:
        """Return the ratio of two sums over the bins that lie within about a tenth of X."""
        near = np.exp(-np.abs(self.ranks[:, None] - self.ranks) / 0.05)
        return near @ sums / np.maximum(near @ weights, 1e-300)

    @cached_property
    def kernels(self) -> list[tuple[Floats, Floats]]:
        """Priors for a curve: a scale on which it may be a line, and a root of its covariance.

        They are Matérn processes: a smooth and a less smooth one in x, the same on a scale that is
        half x and half its rank, and a rough one for steps and for values with their own level.
        """
        plain = self.standardised(self.at)
        mixed = self.standardised(plain + self.standardised(self.ranks))
        found = []
        for scale, length in ((plain, 3.0), (plain, 0.5), (mixed, 3.0), (mixed, 0.5), (mixed, 0)):
            apart = np.abs(scale[:, None] - scale) / (length or 1.0)
            covariance = np.exp(-apart) * (1 + apart + apart**2 / 3 if length else 1)
            root, order, rank, _ = scipy.linalg.lapack.dpstrf(covariance, tol=1e-9, lower=1)
            root = np.tril(root)[order.argsort(), :rank]
            found.append((scale, root - self.masses @ root))
        return found

    def wiggles(self, rng: np.random.Generator, count: int) -> Floats:
        """Return rows of random smooth curves, with a mean of zero and an sd of about one."""
        root = self.kernels[3][1]
        return rng.standard_normal((count, root.shape[1])) @ root.T

    def regress(
        self, precision: Floats, score: Floats, *, line: bool, size: float | None = None
    ) -> Floats:
        """Return the posterior mean of a curve f with log-likelihood score'f - f' precision f / 2.

        It is averaged over the kernels and their sizes by marginal likelihood. With `line`, a
        straight line goes unpenalised; without, the curve is shrunk to zero. `size` is the sd that
        f is expected to have, to within a factor of e or so.
        """
        logs, curves = [], []
        prior = 0.0 if size is None else np.log((_SIZES + 1e-3) / (size + 1e-2)) ** 2
        for scale, root in self.kernels:
            # A line with a vague prior, of sd 3 in its level and its slope, is integrated out.
            free = 3.0 * line * np.array([np.ones(scale.size), scale]).T
            inner = np.eye(2) + free.T @ precision @ free
            hat = free @ np.linalg.solve(inner, free.T)
            loaded = precision @ root
            values, vectors = np.linalg.eigh(root.T @ loaded - loaded.T @ hat @ loaded)
            turned = vectors.T @ (root.T @ score - loaded.T @ (hat @ score))
            spread = 1 + _SIZES[:, None] ** 2 * values.clip(0)
            loads = _SIZES[:, None] ** 2 * turned / spread
            base = score @ hat @ score - np.linalg.slogdet(inner)[1]
            logs.append((base - prior + loads @ turned - np.log(spread).sum(axis=1)) / 2)
            bends = loads @ (root @ vectors).T
            curves.append(bends + (score - bends @ precision) @ hat)
        weights = np.exp(np.concatenate(logs) - np.max(logs))
        mean: Floats = weights @ np.concatenate(curves) / weights.sum()
        return mean
