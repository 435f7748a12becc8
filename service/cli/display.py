"""A study and a result, for a person to read."""

import json
from typing import TYPE_CHECKING

from service.cli.remote import say
from service.cli.terms import asked_of, show_rows, term_rows

if TYPE_CHECKING:
    from unlinked.client import Receipt, StudyState
    from unlinked.data.summary import Summary
    from unlinked.result import Fit


def show_study(state: "StudyState") -> None:
    terms = state.terms.model_dump(mode="json")
    samples = (
        f"{name} {'have' if name == 'links' else 'has'}{'' if came else ' not'} come"
        for name, came in state.samples.items()
    )
    rows = {
        "your role": state.role,
        "you send": asked_of(state.role, terms),
        "status": state.status,
        "error": state.error and state.error.detail,
        "samples": ", ".join(samples),
        "expires": state.expires_at and state.expires_at.isoformat(timespec="seconds"),
    }
    show_rows(term_rows(terms))
    say("")
    show_rows(rows)


def show_summary(summary: "Summary") -> None:
    for line in str(summary).split("\n"):
        say(line)
    say("")
    say(f"epsilon = {summary.epsilon!r}, by OpenDP.")


def show_receipt(receipt: "Receipt") -> None:
    held = f"{receipt.count} records"
    if receipt.summary is not None:
        held = f"a summary of about {held}"
    say(f"The service has {held}, and its receipt matches what was sent.")
    say(f"SHA-256 of the upload: {receipt.sha256}")
    if receipt.summary is not None:
        say(f"epsilon = {receipt.epsilon!r}, by OpenDP. No record was sent.")
    else:
        say(f"SHA-256 of the values: {receipt.values_sha256}")
    if receipt.clamped is not None:
        say(f"epsilon = {receipt.epsilon!r}, by OpenDP, for a change in one record's value.")
        say("The number of records is not hidden, and each new upload spends epsilon again.")
        say(f"Values clamped: {receipt.clamped}. This count was not sent.")
    for warning in receipt.warnings:
        say(f"Warning: {warning.message}")


def show_fit(fit: "Fit", as_json: bool) -> None:
    if as_json:
        say(json.dumps(fit.to_dict()))
        return
    for line in str(fit).split("\n"):
        say(line)
    if fit.disclosure:
        say("")
        say("The disclosure rules:")
        for rule in fit.disclosure.rules:
            say(f"  {rule.rule}: {rule.changed}")
