"""What a result says of the private summaries that it was fitted to."""

from unlinked.inference.findings import Findings
from unlinked.report.evidence import listed
from unlinked.report.summary import counted, number

REBUILT = "the distributions rebuilt from summaries, and not of the records"


def sides(result: Findings) -> dict[str, str]:
    """Give the terms of each summary, under "X" or "Y"."""
    return {
        side.upper(): (
            f"ε = {number(made.epsilon, 8)}, with {counted(made.bins, 'bin')} and bounds of "
            + " to ".join(number(bound, 12) for bound in made.bounds)
        )
        for side, made in dict(result.privacy or {}).items()
        if made
    }


def named(result: Findings) -> str:
    """Name the sides that were summaries, as in "X and Y". With none the text is empty."""
    return listed([*sides(result)])


def size(result: Findings, side: str) -> str:
    """Write the number of records of "X" or "Y"."""
    return "about " * (side in sides(result)) + f"{result.n_x if side == 'X' else result.n_y:,}"


def facts(result: Findings) -> dict[str, str]:
    """Return the summary table's lines on privacy."""
    lines = [f"{side} is a summary at {terms}." for side, terms in sides(result).items()]
    noisy = f"The numbers of records of {named(result)} are noisy."
    return {"Privacy": "\n".join([*lines, noisy])} if lines else {}
