"""`unlinked epsilon`."""

from typing import Annotated

from typer import Option

from service.cli.faults import blaming
from service.cli.options import given, two_numbers
from service.cli.remote import in_one_line, say

_USUAL = [0.25, 0.5, 1.0, 2.0, 4.0]


def epsilon(
    n_x: Annotated[int, Option(metavar="N", min=1, help="How many records of X you expect.")],
    n_y: Annotated[int, Option(metavar="N", min=1, help="How many records of Y.")],
    losses: Annotated[
        list[float] | None,
        Option(
            "--epsilon", metavar="E", help="For each side. Repeat it.", show_default="0.25 to 4"
        ),
    ] = None,
    y_bounds: Annotated[
        str | None, Option(metavar="LOW,HIGH", help="The bounds that you plan for Y.")
    ] = None,
    y_sd: Annotated[
        float | None, Option(metavar="SD", help="A guess at Y's standard deviation.")
    ] = None,
    shared: Annotated[
        bool, Option("--shared", help="The summaries will carry shared variables.")
    ] = False,
) -> None:
    """Say roughly what private summaries will cost in accuracy, before any epsilon is spent.

    Example: unlinked epsilon --n-x 20000 --n-y 5000 --y-bounds 0,2000 --y-sd 280
    """
    from unlinked.privacy import expected_cost

    known = given(y_bounds=two_numbers("y_bounds", y_bounds), y_sd=y_sd)
    flags = dict.fromkeys(["n_x", "n_y", "epsilon", "y_bounds", "y_sd"])
    with in_one_line(), blaming({}, flags):
        for loss in losses or _USUAL:
            say(str(expected_cost(n_x, n_y, loss, shared=shared, **known)))
