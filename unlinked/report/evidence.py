"""What the evidence told, in words. A study's stored result may lack any of these figures."""

from unlinked.data.linked import (
    Cells,
    Evidence,
    InstrumentAccount,
    Interval,
    LinkAccount,
    VariablePart,
)
from unlinked.inference.findings import Findings
from unlinked.methods import METHODS
from unlinked.report.summary import counted, number, printable

_RELATIONS = {
    "many_x": " Several records of X belong to one of Y, which counts once for each.",
    "many_y": " Several records of Y belong to one of X, which counts once for each.",
}

_ASSUMED = {
    "the links": "a wrong link joins X and Y by chance",
    "the known pairs": "the known pairs are typical",
    "the reference file": "ranks go together here about as they do in the reference file",
    "the instruments": "the instruments act on Y only through X",
}


def learnt(result: Findings) -> list[str]:
    """Name those of the noise, the direction and the design that were left to the method."""
    if not METHODS[result.method].learns:
        return []
    names, found = ["noise", "direction", "design"], result.evidence
    if found and not (found.variables or (found.links and found.links.share_right)):
        names.remove("design")
    return [name for name in names if result.spec.get(name, "auto") == "auto"]


def sources(result: Findings) -> dict[str, bool]:
    """Name each kind of evidence that was given, and tell whether it was used."""
    found, evidence = {}, result.evidence
    if evidence and evidence.variables:
        found["the shared variables"] = any(part.used for part in evidence.variables)
    if evidence and evidence.links:
        found["the links"] = evidence.links.share_right is not None
    if evidence and evidence.pairs:
        found["the known pairs"] = True
    if evidence and evidence.reference:
        found["the reference file"] = True
    if evidence and evidence.instruments:
        found["the instruments"] = True
    if "correlation" in result.spec:
        found["the given correlation"] = True
    return found


def used(result: Findings) -> list[str]:
    """Name the kinds of evidence that were used."""
    return [name for name, told in sources(result).items() if told]


def overlap(result: Findings) -> str:
    """Say how far the files overlap, if they do so only in part."""
    if not (found := result.evidence and result.evidence.overlap):
        return ""
    x, y = share(found.x), share(found.y)
    return f"partial overlap: about {x} of X's units and {y} of Y's are in both files"


def assumption(result: Findings) -> str:
    """Say what the intervals rest on, beyond what the files show."""
    told, found = used(result), result.evidence
    points = [text for name, text in _ASSUMED.items() if name in told]
    if known := result.spec.get("correlation"):
        size = f"{figure(known['estimate'])}, give or take {figure(known['sd'])}"
        points.append(
            f"the correlation{' within cells' * ('the shared variables' in told)} is {size}"
        )
    if "noise" not in learnt(result):
        points.append("the noise is as large as declared")
    if "the shared variables" in told and result.design == "shuffled":
        points.append("the files hold the same units")
    elif "the shared variables" in told and found and not points:
        points.append(
            "the shared variables' direct effects on Y are unrelated to their effects on X, which "
            "separate samples cannot check"
        )
    return f"The intervals assume that {listed(points)}." if points else ""


def instruments(found: InstrumentAccount) -> str:
    """Give their strength, and the test of their agreement."""
    names = listed([*map(printable, found.names)])
    text = f"{names}, with a first-stage F of {number(found.first_stage_f, 3)}"
    if found.overidentification_p is None:
        return f"{text}. A single instrument cannot be tested."
    return f"{text}. The test that they agree has p = {number(found.overidentification_p, 2)}."


def is_weak(result: Findings) -> bool:
    """Tell whether the fit warned that its evidence says too little."""
    return any(warning.code == "weak_evidence" for warning in result.warnings)


def listed(names: list[str]) -> str:
    """Write "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def share(value: float) -> str:
    """Write a share in whole percent, never rounded up to certainty."""
    return "over 99%" if 0.995 <= value < 1 else f"{value:z.0%}"


def figure(value: float) -> str:
    """Write a slope or a correlation."""
    return number(value, 3)


def with_interval(found: Interval, *, as_share: bool = False) -> str:
    """Write an estimate, then its interval in brackets."""
    write = share if as_share else figure
    return f"{write(found.estimate)} (90% interval {write(found.lower)} to {write(found.upper)})"


def verdict(result: Findings, evidence: Evidence) -> str:
    """Say how much the evidence told. A declared noise narrows the slope too, and is credited."""
    credited = used(result) + ["the declared noise"] * ("noise" not in learnt(result))
    if not credited:
        given = listed([*sources(result)]) or "the evidence"
        return f"{given.capitalize()} told nothing, so the curve rests on assumption."
    return (
        f"Of the range of slopes that two unlinked files allow, {share(evidence.resolved)} is "
        f"ruled out by {listed(credited)}."
    ) + " That leaves too much doubt to rely on the curve." * is_weak(result)


def reliability(links: LinkAccount) -> str:
    """Say how many of the best links are right."""
    if not links.share_right:
        return "The links were not used: either X tells little of Y, or they are wrong."
    right = with_interval(links.share_right, as_share=True)
    return f"An estimated {right} of the best links are right.{_RELATIONS.get(links.relation, '')}"


def blocks(evidence: Evidence) -> str:
    """Say what the share of right links assumes, if no shared variable could check it."""
    if evidence.variables or not (evidence.links and evidence.links.share_right):
        return ""
    return (
        " If the linker compared records only within blocks, give the blocking variables as shared:"
        " otherwise wrong links pass for right ones."
    )


def candidates(links: LinkAccount) -> str:
    """Count the candidates and the records that have one."""
    if links.candidates is None or links.linked_x is None or links.linked_y is None:
        return "The numbers of candidates and of linked records are withheld."
    return (
        f"The linker gave {counted(links.candidates, 'candidate pair')}, for "
        f"{counted(links.linked_x, 'record')} of X and {links.linked_y:,} of Y."
    )


def linkage_cost(result: Findings, links: LinkAccount) -> str:
    """Set the slope from the best links beside the corrected one."""
    if links.best_link_slope is None:
        return "The slope from the best links alone is withheld."
    naive, slope = links.best_link_slope, result.slope
    text = f"Taking the best links as true would give a slope of {figure(naive)}"
    if not (slope and links.share_right):
        return f"{text}."
    text += f", against {figure(slope.estimate)} once corrected"
    if slope.lower <= naive <= slope.upper:
        return f"{text}. That difference is within the corrected slope\u2019s interval."
    if naive * slope.estimate <= 0 or is_weak(result):
        return f"{text}."
    change = naive / slope.estimate - 1
    return f"{text}: {abs(change):.0%} too {'flat' if change < 0 else 'steep'}."


def cells(found: Cells) -> str:
    """Give the number of cells, and their sizes unless those are withheld."""
    text = counted(found.count, "cell")
    if found.median_size is not None and found.largest_size is not None:
        text += (
            f"; the median holds {counted(found.median_size, 'record')} of X, "
            f"and the largest {found.largest_size:,}"
        )
    return text


def unmatched(found: Cells) -> str:
    """Count the records in cells that the other file lacks. With none the text is empty."""
    sides = (found.unmatched_x, "X"), (found.unmatched_y, "Y")
    return listed([f"{counted(count, 'record')} of {side}" for count, side in sides if count])


def use(part: VariablePart) -> str:
    """Say how a variable entered the fit."""
    return ("in bands" if part.banded else "yes") if part.used else "no"


def facts(result: Findings) -> dict[str, str]:
    """Return the summary's lines on the slope and the evidence."""
    lines = {}
    if result.slope:
        lines["Slope"] = with_interval(result.slope)
    elif result.evidence:
        lines["Slope"] = "withheld by the disclosure rules"
    if result.evidence and (links := result.evidence.links):
        lines["Links"] = f"{candidates(links)} {reliability(links)}{blocks(result.evidence)}"
        lines["Best links"] = linkage_cost(result, links)
    if result.bounds:
        low, high = map(figure, (result.bounds.slope.lower, result.bounds.slope.upper))
        lines["Bounds"] = f"any linking gives a slope from {low} to {high}"
    if result.explained:
        lines["Explained"] = f"{with_interval(result.explained, as_share=True)} of Y's variance"
    if evidence := result.evidence:
        lines["Evidence"] = verdict(result, evidence)
        if evidence.variables:
            lines["Cells"] = cells(evidence.cells)
            if alone := unmatched(evidence.cells):
                lines["Unmatched"] = alone
        given = {
            "Pairs": evidence.pairs and f"{evidence.pairs:,} known",
            "Reference": evidence.reference and f"{evidence.reference:,} linked records, by rank",
            "Instruments": evidence.instruments and instruments(evidence.instruments),
            "Assumption": assumption(result),
        }
        lines |= {name: text for name, text in given.items() if text}
    if names := learnt(result):
        design = "the same units" if result.design == "shuffled" else "separate samples"
        design = overlap(result) or design
        lines["Learnt"] = f"the {listed(names)}" + f" ({design})" * ("design" in names)
        lines["Learnt"] += ", from weak evidence" * is_weak(result)
    return lines
