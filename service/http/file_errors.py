"""The refusals of a job's files that HTTP and the command line each put in their own words."""

import numpy as np

from unlinked.errors import Problem, SpecError
from unlinked.spec import NO_NOISE
from unlinked.tables import Columns


class FileError(SpecError):
    """A file cannot be read. The pointer is the option that settles it, or else the file."""

    def __init__(self, file: str, problem: Problem, too_large: bool) -> None:
        super().__init__([problem])
        self.file, self.too_large = file, too_large


class NoEvidenceError(SpecError):
    """A job has no noise, and nothing to learn it from. `columns` could be shared.

    `y_sd` is for the user's own terminal, so it stays out of the message.
    """

    def __init__(self, columns: list[str], y: Columns) -> None:
        offer = f". Both files hold these, for `shared_columns`: {', '.join(columns)}"
        names = {"column": columns} if columns else None
        super().__init__([Problem("/noise", NO_NOISE + offer * bool(columns), "required", names)])
        weights = y.weights if y.weights is not None and y.weights.any() else None
        self.columns = columns
        self.y_sd = float(np.sqrt(np.cov(y.values, aweights=weights, ddof=0)))
