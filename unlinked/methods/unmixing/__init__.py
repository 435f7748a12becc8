"""What the methods that estimate the law of m(X) on a lattice have in common."""
