"""The laws of the noise. A new law is one class, named in `Noise`."""

from typing import Annotated

from pydantic import Field

from unlinked.noise.gaussian import Gaussian
from unlinked.noise.laplace import Laplace
from unlinked.noise.law import Law
from unlinked.noise.unknown import Unknown

Noise = Annotated[Gaussian | Laplace | Unknown, Field(discriminator="family")]

__all__ = ["Gaussian", "Laplace", "Law", "Noise", "Unknown"]
