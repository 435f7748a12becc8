"""Candidates that compete for records: each one's probability, and a draw of those that are right.

A record in `rows` has one partner at most. So has a record in `columns`, where those are given.
"""

import numpy as np

from unlinked.data.arrays import Floats, Indices
from unlinked.data.groups import renumbered, sums_by

# A matching is drawn in this many batches, among the candidates that have this probability.
_BATCHES, _NEGLIGIBLE = 8, 1e-4


def shares(rows: Indices, odds: Floats) -> tuple[Floats, float]:
    """Return each candidate's probability among those of its row, and the sum of the log totals."""
    totals = 1 + sums_by(rows, odds)
    return odds / totals[rows], float(np.log(totals).sum())


def propagated(rows: Indices, columns: Indices, odds: Floats, free: Floats, sweeps: int) -> Floats:
    """Return for each candidate the probability that no other row takes its column."""
    for _ in range(sweeps):
        own = odds * free
        claims = odds / (1 + (sums_by(rows, own)[rows] - own).clip(0))
        free = 1 / (1 + (sums_by(columns, claims)[columns] - claims).clip(0))
    return free


def chosen(rows: Indices, right: Floats, rng: np.random.Generator) -> Indices:
    """Choose one candidate or none for each row, whatever the other rows choose."""
    order = rows.argsort(kind="stable")
    totals, rows, right = sums_by(rows, right), rows[order], right[order]
    tickets = (totals.cumsum() - rng.random(totals.size) + 1 - totals)[rows] - right.cumsum()
    return order.compress((tickets < 0) & (tickets >= -right))


def matching(rows: Indices, columns: Indices, right: Floats, rng: np.random.Generator) -> Indices:
    """Choose candidates that share no record. Each batch of rows allows for those before it."""
    places, taken = np.flatnonzero(right > _NEGLIGIBLE), []
    rows, columns, right = rows[places], columns[places], right[places] * (1 - 1e-6)
    # The odds and the messages at which belief propagation would give these probabilities.
    free = (1 - sums_by(columns, right))[columns] / (1 - right)
    odds = right / (1 - sums_by(rows, right))[rows] / free
    left = _BATCHES
    while places.size:
        rows, columns = renumbered(rows), renumbered(columns)
        free = propagated(rows, columns, odds, free, 2)
        right = shares(rows, odds * free)[0]
        # A row that is nearly sure, or that has no rival, need not wait for its batch.
        rivals = sums_by(rows, right * (sums_by(columns, right)[columns] - right))
        due = (rng.random(rivals.size) * left < 1) | (rivals < 0.01)
        asked = np.flatnonzero(due[rows])
        wanted = rng.permutation(asked[chosen(rows[asked], right[asked], rng)])
        won = wanted[np.unique(columns[wanted], return_index=True)[1]]
        taken.append(places[won])
        # A row that lost its choice to another of the batch chooses again.
        due[rows[wanted]] = False
        due[rows[won]] = True
        kept = ~due[rows] & (np.bincount(columns[won], minlength=columns.size) == 0)[columns]
        places, rows, columns, odds, free = (v[kept] for v in (places, rows, columns, odds, free))
        left -= 1
    return np.concatenate([places, *taken])
