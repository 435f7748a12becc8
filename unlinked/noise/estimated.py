"""Noise whose law is to be estimated from the data: the paper's section 7."""

from typing import Literal

from pydantic import Field

from unlinked.data.model import Input

Shape = Literal["empirical", "gaussian", "laplace", "gaussian_mixture"]


class Estimated(Input):
    """Not a law yet: `unlinked.evidence.residuals` makes it one."""

    fit: Shape = Field(
        default="empirical",
        description="`empirical` uses the residuals as they are; the others fit that law to them.",
    )


class FromPairs(Estimated):
    """The residuals of an isotonic fit to `pairs`, corrected for that fit's optimism."""

    family: Literal["from_pairs"] = "from_pairs"


class FromRepeats(Estimated):
    """Half the differences of `y` and `y_repeat`. The mean of the two is then the response."""

    family: Literal["from_repeats"] = "from_repeats"
