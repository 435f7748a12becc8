"""The laws of the noise. A new law is one class, named in `sum.Single`."""

from typing import Annotated

from pydantic import Field

from unlinked.noise.discrete import Discrete, Empirical, NoNoise
from unlinked.noise.estimated import FromPairs, FromRepeats
from unlinked.noise.gamma import Gamma
from unlinked.noise.gaussian import Gaussian
from unlinked.noise.laplace import Laplace
from unlinked.noise.law import Law, Sized
from unlinked.noise.mixture import GaussianMixture
from unlinked.noise.sum import Single, Sum
from unlinked.noise.uniform import Uniform
from unlinked.noise.unknown import Unknown

Noise = Annotated[Single | Sum | FromPairs | FromRepeats | Unknown, Field(discriminator="family")]

__all__ = [
    "Discrete",
    "Empirical",
    "FromPairs",
    "FromRepeats",
    "Gamma",
    "Gaussian",
    "GaussianMixture",
    "Laplace",
    "Law",
    "NoNoise",
    "Noise",
    "Sized",
    "Sum",
    "Uniform",
    "Unknown",
]
