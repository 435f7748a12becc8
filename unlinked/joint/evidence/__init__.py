"""A likelihood for the dependence of X and Y from each kind of evidence."""
