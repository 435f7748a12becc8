"""A study's terms in plain words. Every field is shown, whether or not it has words here."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from service.cli.remote import say

_LISTED = 20
# What a field means, or what one value of it does.
_MEANINGS = {
    "noise": "the law assumed for the noise in Y",
    "direction=increasing": "Y is taken to rise with X",
    "direction=decreasing": "Y is taken to fall as X rises",
    "design=independent": "two separate samples",
    "design=shuffled": "the same units in both samples, with the link lost",
    "design=auto": "the counts in the cells tell whether the samples hold the same units",
    "shared": "variables that both providers send with each record",
    "linker": "a fourth party sends links by id, and sees no value and no result",
    "linker_secret": "the links need the providers' partner secret too",
    "method": "the estimator of the curve",
    "moments": "the curve's moments are estimated up to this order",
    "solver": "how the estimate is sought",
    "bands": "a pointwise confidence band, from that many simulated samples",
    "sensitivity": "the curve is fitted again with the noise times each factor",
    "estimates": "tables and regressions that are released with the curve",
    "correlation": "assumed between X's and Y's normal scores, given any shared variables",
    "instruments": "assumed to act on Y only through X, given the other shared variables",
    "seed": "for all that is random in the fit",
    "min_count": "the fewest records of each sample in a class of values, a stratum or a cell",
}


def show_rows(rows: Mapping[str, object], *, err: bool = False) -> None:
    for name, value in rows.items():
        if value not in (None, ""):
            say(f"{name:<11} {value}", err=err)


def term_rows(terms: Mapping[str, Any]) -> dict[str, object]:
    """Describe the JSON form of the terms, one row for each field."""
    from unlinked.report.words import METHODS
    from unlinked.study import StudyTerms

    meanings = _MEANINGS | {f"method={name}": ". ".join(words) for name, words in METHODS.items()}
    # The JSON leaves out some terms that are not set. A provider agrees to their absence too.
    unset = {name: None for name, each in StudyTerms.model_fields.items() if each.default is None}
    rest = {**terms, "spec": terms["spec"] | unset | terms["spec"]}
    rows = {name: rest.pop(name, None) for name in ("title", "purpose")}
    variables = rest.pop("variables", None) or {}
    rows |= {side.upper(): _named(variable) for side, variable in variables.items()}
    for name, allowed in (rest.pop("labels", None) or {}).items():
        listed = ", ".join(json.dumps(label, ensure_ascii=False) for label in allowed)
        gap = ", or none" * (name != "strata")
        rows[f"labels of {name}"] = f"{listed} (each record needs one of these{gap})"
    for side, asked in (rest.pop("privacy", None) or {}).items():
        if asked is not None:
            rows[f"privacy of {side.upper()}"] = f"{_plain(asked)} (only a private summary is sent)"
    everyone, evidence = "all three parties", "shared variables"
    if terms.get("linker"):
        everyone = "the analyst and the providers"
        evidence = "links and the shared variables" if terms.get("shared") else "links"
    if terms["spec"].get("correlation"):
        more = terms.get("shared") or terms.get("linker")
        evidence = "correlation" + f" and the {evidence}" * bool(more)
    meanings["direction=auto"] = f"it is learnt from the {evidence}"
    rows["result for"] = everyone if rest.pop("share_result") else "the analyst alone"
    for name, value in _fields(rest):
        meaning = meanings.get(f"{name}={value}", meanings.get(name))
        rows[name] = (
            f"{_plain(value)} ({meaning})" if meaning and value is not None else _plain(value)
        )
    if terms["spec"].get("noise") is None:
        rows["noise"] = f"learnt from the {evidence}"
    return rows


def asked_of(role: str, terms: Mapping[str, Any]) -> str | None:
    """Say what this party is to send, if anything."""
    if role == "linker":
        return "candidate pairs of the providers' ids, with any score (unlinked study link)"
    if role not in ("x", "y"):
        return None
    variable = (terms.get("variables") or {}).get(role)
    parts = [f"{role.upper()}: {_named(variable)}" if variable else role.upper()]
    if terms.get("linker"):
        parts.append("each record's id, as the linker knows it (--id-column)")
    if "strata" in (terms.get("labels") or {}):
        parts.append("each record's stratum (--strata-column)")
    if shared := terms.get("shared"):
        parts.append(
            f"each record's {', '.join(shared)} (--shared, if your file names them otherwise)"
        )
    if role == "y" and (terms["spec"].get("noise") or {}).get("family") == "from_repeats":
        parts.append("a second reading of each value (--repeat-column)")
    if asked := (terms.get("privacy") or {}).get(role):
        if asked.get("max_weight") is not None:
            parts.append("any weights (--weights-column)")
        return f"a private summary, which unlinked study upload makes from {', and '.join(parts)}"
    return f"your sample of {', and '.join(parts)}"


def _fields(terms: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in terms.items():
        if name in ("spec", "disclosure"):
            yield from value.items()
        elif value is not None:
            yield name, value


def _named(variable: Mapping[str, Any]) -> str:
    unit = variable.get("unit")
    return f"{variable['name']} ({unit})" if unit else str(variable["name"])


def _plain(value: object, nested: bool = False) -> str:
    match value:
        case None:
            return "none"
        case bool():
            return "yes" if value else "no"
        case float():
            return repr(value).removesuffix(".0")
        case dict():
            text = ", ".join(
                part if name == "family" else f"{name} {_plain(part, True)}"
                for name, part in value.items()
                if part is not None
            )
        case list():
            text = ", ".join(_plain(part, True) for part in value[:_LISTED])
            if len(value) > _LISTED:
                text += f" and {len(value) - _LISTED:,} more, which --json lists"
        case _:
            return str(value)
    return f"[{text}]" if nested else text
