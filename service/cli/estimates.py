"""The short flags that ask for tables and regressions, for every command that takes a spec."""

from typing import Any

from typer import Option

from service.cli.options import Command, flag, given, split_names, with_parameters
from service.cli.remote import fail

_FLAGS = {
    "means": (int, Option(metavar="N", help="Estimate Y's mean in N quantile groups of X.")),
    "table": (str, Option(metavar="N|NxM", help="Estimate the table of X's groups by Y's.")),
    "quantiles": (int, Option(metavar="N", help="Estimate Y's quantiles in N groups of X.")),
    "regression": (bool, Option("--regression", help="Estimate the regression of Y on X.")),
    "adjust": (
        list[str],
        Option(metavar="NAMES", help="Adjust it for these shared variables.", callback=split_names),
    ),
    "family": (str, Option(metavar="NAME", help="Its family: gaussian, binomial or poisson.")),
    "log": (
        list[str],
        Option(metavar="x,y", help="The sides that enter it as logarithms.", callback=split_names),
    ),
    "level": (
        float,
        Option("--level", metavar="LEVEL", help="Of the estimates' intervals.", show_default="0.9"),
    ),
}


def estimate_options(command: Command) -> Command:
    """Give a command's `**options` the flags."""
    return with_parameters(command, _FLAGS)


def with_estimates(options: dict[str, Any]) -> dict[str, Any]:
    """Return the options with the spec's `estimates` in place of the flags."""
    flags = given(**{name: options[name] for name in _FLAGS})
    requests = [
        {"kind": kind, **(_groups(flags[kind]) if kind == "table" else {"x_groups": flags[kind]})}
        for kind in ("means", "table", "quantiles")
        if kind in flags
    ]
    model = given(adjust=options["adjust"], family=options["family"], log=options["log"])
    if model or flags.get("regression"):
        requests.append({"kind": "regression", **model})
    if "level" in flags and not requests:
        fail("--level is for estimates, such as --means 5. For the curve's band, give --bands")
    requests = [each | given(level=flags.get("level")) for each in requests]
    rest = {name: value for name, value in options.items() if name not in _FLAGS}
    return rest | {"estimates": requests or None}


def flag_at(requests: list[dict[str, Any]], place: str, *within: str) -> str:
    """Return the flag that set a field of one request."""
    own = [name for name in within if name in _FLAGS and name != "regression"]
    return flag(own[-1] if own else requests[int(place)]["kind"])


def _groups(text: str) -> dict[str, int]:
    parts = [part.strip() for part in text.lower().split("x")]
    if len(parts) > 2 or not all(part.isdecimal() and len(part) < 9 for part in parts):
        fail("--table: write the number of groups, as in 5, or X's and Y's, as in 5x4")
    return {"x_groups": int(parts[0]), "y_groups": int(parts[-1])}
