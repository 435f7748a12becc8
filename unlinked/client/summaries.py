"""What a provider sends where the terms ask for a summary, and the care that ε is spent once."""

import hashlib
import warnings
from collections.abc import Callable

from unlinked.client.errors import ConflictError
from unlinked.client.models import Agreed, Problem, StudyState
from unlinked.data.summary import Summary
from unlinked.privacy.summaries import BoundsWarning
from unlinked.study import Contribution, Disclosure, Plan, Role

# By study and side, then by the digest of the records. It is not a client's, since a program that
# tries again often makes a new one.
_SENT: dict[tuple[str, str], dict[str, Summary]] = {}


class BudgetWarning(UserWarning):
    """A second summary is about to be sent to a study, which spends ε again."""


def plan_of(terms: Agreed) -> Plan:
    """The terms that say what a provider sends."""
    fields = terms.model_dump(mode="json")
    return Plan.parse({name: fields[name] for name in Plan.model_fields if name in fields})


def digest_of(records: Contribution) -> str:
    """Identify some records. Someone could test guesses against this, so it is never sent."""
    digest = hashlib.sha256(records.values.astype("<f8").tobytes())
    others = Contribution.model_fields.keys() - {"values"}
    digest.update(records.model_dump_json(include=others, exclude_none=True).encode())
    return digest.hexdigest()


def require_waiting(state: StudyState) -> None:
    """A summary that the service refuses has still left this machine."""
    if state.status != "waiting":
        detail = f"Its status is {state.status}, so no new summary was made or sent."
        kind, title = "urn:unlinked:problem:study-closed", "The study takes no more uploads"
        raise ConflictError(Problem(type=kind, title=title, status=409, detail=detail))


def to_send(
    sample: Contribution, role: Role, state: StudyState, has_sent: Callable[[], bool]
) -> Summary:
    """Return the sample's summary: its own, the one that these records had before, or a new one."""
    sent, plan = _SENT.setdefault((state.id, role), {}), plan_of(state.terms)
    summary, key = sample.summary, digest_of(sample)
    if key in sent:
        return sent[key]
    if summary is None:
        require_waiting(state)
        again = bool(sent) or has_sent()
        summary = sample.summarised(role, plan)
    else:
        again = bool(sent) and summary not in sent.values()
        if summary.outside:
            warnings.warn(summary.outside, BoundsWarning, stacklevel=3)
    # Checked here too, since a summary that the service refuses has been seen there.
    Contribution(summary=summary).accepted(role, plan, Disclosure.parse(state.terms.disclosure))
    if again:
        message = (
            f"This is a second summary for this study, so it spends ε = {summary.epsilon:g} again. "
            "The losses add up, even if the first is replaced or withdrawn"
        )
        warnings.warn(message, BudgetWarning, stacklevel=3)
    return sent.setdefault(key, summary)
