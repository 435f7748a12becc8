"""The parts of a result that only `combined` gives. Users find them in `unlinked.result`."""

from pydantic import Field

from unlinked.data.links import Relation
from unlinked.data.output import Knot, Output, is_none


class Range(Output):
    """The least and the greatest value."""

    lower: float
    upper: float


class Interval(Output):
    """An estimate, with a 90% interval."""

    estimate: float
    lower: float
    upper: float


class Bounds(Output):
    """What some linking of the records within their cells could give, whatever the noise."""

    slope: Range


class Cells(Output):
    """The combinations of the shared variables that were used."""

    count: int
    median_size: int | None = Field(description="In records of X.")
    largest_size: int | None
    unmatched_x: int | None = Field(description="The records of X in a cell that has no Y.")
    unmatched_y: int | None = Field(description="The records of Y in a cell that has no X.")


class VariablePart(Output):
    """What one shared variable added to those before it."""

    name: str
    used: bool = Field(description="False if it told nothing, or differed too much between files.")
    banded: bool = Field(description="Whether it is a number that was cut into bands.")
    explains_x: float = Field(description="The share of the variance of X's normal scores.")
    explains_y: float = Field(description="The share of the variance of Y's normal scores.")


class Limits(Output):
    """The curves of no relation and of a perfect one within cells. Most truths lie between."""

    cell_means: list[Knot]
    quantile_matching: list[Knot]
    best_link: list[Knot] | None = Field(
        default=None, exclude_if=is_none, description="With links: from each Y's best one alone."
    )


class LinkAccount(Output):
    """What the linker's candidates told."""

    candidates: int | None = Field(description="A study withholds the counts.")
    linked_x: int | None = Field(description="The records of X that have a candidate.")
    linked_y: int | None = Field(description="The records of Y that have a candidate.")
    relation: Relation = Field(default="one_to_one", description="As it was given, or found.")
    share_right: Interval | None = Field(
        description="Of each Y's best link, or each X's under `many_x`. Null if the links told "
        "nothing, and were not used."
    )
    best_link_slope: float | None = Field(description="The slope from those links, uncorrected.")


class InstrumentAccount(Output):
    """How strong the instruments are, and whether they agree."""

    names: list[str]
    first_stage_f: float = Field(description="For their effect on X. Below 10 they are weak.")
    overidentification_p: float | None = Field(
        description="The p-value of the claim that none acts on Y directly. It takes two or more."
    )


class Profile(Output):
    """The slope that each correlation within cells would give."""

    correlations: list[float]
    slopes: list[float]


class Overlap(Output):
    """The estimated share of each file's units that are in the other too."""

    x: float
    y: float


class Evidence(Output):
    """What was used, and how much it told."""

    cells: Cells
    variables: list[VariablePart] = Field(description="From the best predictor of X down.")
    same_units: float = Field(description="The estimated share of units that are in both files.")
    overlap: Overlap | None = Field(
        default=None, exclude_if=is_none, description="If the files share only part of their units."
    )
    correlation: Interval = Field(description="Of X's and Y's normal scores, within cells.")
    resolved: float = Field(
        description="The share of the slopes that unlinked files allow which `slope`'s interval "
        "rules out."
    )
    links: LinkAccount | None = Field(default=None, exclude_if=is_none)
    pairs: int | None = Field(default=None, exclude_if=is_none, description="The known pairs.")
    reference: int | None = Field(
        default=None, exclude_if=is_none, description="The records of the reference file."
    )
    instruments: InstrumentAccount | None = Field(default=None, exclude_if=is_none)
    by_correlation: Profile | None = Field(default=None, exclude_if=is_none)
    limits: Limits | None = None
