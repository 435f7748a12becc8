"""Where pickles of a `Spec` with strata look for its labels."""

from unlinked.data.labels import Labels

__all__ = ["Labels"]
