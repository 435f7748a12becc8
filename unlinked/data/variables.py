"""What X and Y measure, as a study's terms and its result name them."""

from pydantic import Field

from unlinked.data.model import Input


class Variable(Input):
    """What one sample measures."""

    name: str = Field(max_length=200, pattern=r"\S", description="Such as `Household income`.")
    unit: str | None = Field(
        default=None,
        max_length=100,
        pattern=r"\S",
        exclude_if=lambda unit: unit is None,
        description="Such as `euros a year`.",
    )

    def __str__(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name


class Variables(Input):
    """What the two samples measure."""

    x: Variable
    y: Variable
