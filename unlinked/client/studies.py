"""The routes of one study."""

import hashlib
import secrets
from collections.abc import Mapping
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from unlinked.client.errors import NoResultError, ReceiptError
from unlinked.client.models import Audit, LinksReceipt, Receipt, Running, StudyState
from unlinked.client.summaries import to_send
from unlinked.client.transport import Transport, checked_id, read
from unlinked.data.frames import frame_fields, is_frame
from unlinked.data.ids import IdLinks, Ids
from unlinked.data.output import Listener
from unlinked.data.summary import Summary
from unlinked.errors import Problem, SpecError
from unlinked.noise import Noise
from unlinked.privacy import Noised, add_noise
from unlinked.result import Fit
from unlinked.study import Contribution


class _Upload(Contribution):
    """The body of an upload."""

    partner_secret: str | None = Field(default=None, min_length=1, strict=True, repr=False)


class _LinksUpload(IdLinks):
    """The body of the linker's upload."""

    partner_secret: str | None = Field(default=None, min_length=1, strict=True, repr=False)


class Study:
    """A study, through one party's token, as `Client.study` gives it."""

    def __init__(self, transport: Transport, study_id: str, token: str) -> None:
        self._transport = transport
        self._path = f"/v1/studies/{checked_id(study_id)}"
        self._token = token

    def show(self) -> StudyState:
        """The terms, the token's role, and how far the study has come."""
        return read(StudyState, self._transport.send("GET", self._path, self._token))

    def upload(
        self,
        values: ArrayLike | Summary | Mapping[str, Any],
        *,
        weights: ArrayLike | None = None,
        strata: ArrayLike | None = None,
        repeat: ArrayLike | None = None,
        shared: Any = None,
        clusters: ArrayLike | None = None,
        ids: ArrayLike | Ids | None = None,
        added_noise: Noise | Mapping[str, Any] | None = None,
        clamp: tuple[float, float] | None = None,
        epsilon: float | None = None,
        partner_secret: str | None = None,
        **columns: ArrayLike | None,
    ) -> Receipt:
        """Send this provider's sample, or replace it, and check the receipt.

        Where the terms ask for a private summary, it is made here and no record is sent. `values`
        may also be a ready `Summary`. The same records give the same summary for as long as this
        program runs, and any other summary raises a `BudgetWarning`, since it spends ε again.

        `shared` holds the variables that the terms name, as a mapping or a data frame.
        In a study with a linker, `ids` holds each record's id, as the linker knows it.

        With `clamp` and `epsilon`, Y's values get noise before they leave this machine, and it is
        declared: see `unlinked.privacy.add_noise`. `added_noise` declares noise added otherwise.

        `partner_secret` is a phrase that the providers agree between themselves. Once one of them
        has given it, an upload without the same one raises `AccessError`.

        `columns` takes any other column of `unlinked.study.Contribution`.
        """
        state = self.show()
        role = provider(state)
        if ids is not None and not state.terms.linker:
            raise SpecError([Problem("/ids", "The study has no linker, so send no ids", "unused")])
        fields: dict[str, Any] = {"weights": weights, "strata": strata, "repeat": repeat}
        fields |= {"shared": shared, "clusters": clusters, "ids": ids, "added_noise": added_noise}
        fields |= columns
        given = {name: value for name, value in fields.items() if value is not None}
        private = (state.terms.privacy or {}).get(role) is not None
        ready = isinstance(values, Summary | Mapping)
        noised = None
        if clamp is not None or epsilon is not None:
            if private or ready:
                message = "A summary has its bounds and ε from the terms. Omit clamp and epsilon"
                raise SpecError([Problem("/epsilon", message, "unused")])
            noised = _noised(cast("ArrayLike", values), clamp, epsilon, role, list(given))
            values, given = noised.values, {"added_noise": noised.noise}
        given |= {"summary" if ready else "values": values, "partner_secret": partner_secret}
        sample = _Upload.parse(given)
        if private or sample.summary is not None:
            summary = to_send(sample, role, state, self.has_sent)
            return self._send_summary(role, summary, partner_secret)
        body = sample.model_dump_json(exclude_none=True).encode()
        receipt = read(Receipt, self._put(f"samples/{role}", body))
        _check(receipt, sample.values.size, body, sample.values)
        if noised is None:
            return receipt
        return receipt.model_copy(update={"epsilon": noised.epsilon, "clamped": noised.clamped})

    def _send_summary(self, role: str, summary: Summary, partner_secret: str | None) -> Receipt:
        upload = _Upload.parse({"summary": summary, "partner_secret": partner_secret})
        sent = {"summary", "partner_secret"}
        body = upload.model_dump_json(include=sent, exclude_none=True).encode()
        # Under this key even a later call gets its receipt, though the fit has started.
        key = hashlib.sha256(summary.model_dump_json().encode()).hexdigest()
        receipt = read(Receipt, self._put(f"samples/{role}", body, key))
        _check(receipt, summary.size, body, summary.counts)
        return receipt.model_copy(update={"summary": summary})

    def has_sent(self) -> bool:
        """Whether the audit log shows an upload by this provider, even one withdrawn or refused."""
        role, acts = provider(self.show()), ("uploaded", "secret_refused")
        return any(event.role == role and event.action in acts for event in self.audit().events)

    def upload_links(
        self, links: IdLinks | Mapping[str, Any], *, partner_secret: str | None = None
    ) -> LinksReceipt:
        """Send the linker's candidate pairs, or replace them, and check the receipt.

        `links` is `{"x": ids, "y": ids}`, with `probability` or `score` if there is one, and
        any `relation`, as in a spec's links.
        `partner_secret` is for a study whose terms have `linker_secret`.
        """
        if (role := self.show().role) != "linker":
            raise SpecError([Problem("", f"This token is for {role}; links need the linker's")])
        columns = frame_fields(links) if is_frame(links) else dict(links)
        sent = _LinksUpload.parse({"partner_secret": partner_secret, **columns})
        body = sent.model_dump_json(exclude_none=True).encode()
        receipt = read(LinksReceipt, self._put("links", body))
        if (receipt.count, receipt.sha256) != (len(sent.x), hashlib.sha256(body).hexdigest()):
            raise _mismatch("set of links")
        return receipt

    def withdraw(self) -> None:
        """Take back this provider's sample, or this linker's links, while the study waits."""
        state = self.show()
        place = "links" if state.role == "linker" else f"samples/{provider(state)}"
        self._transport.send("DELETE", f"{self._path}/{place}", self._token)

    def wait(self, *, progress: Listener | None = None, timeout: float | None = None) -> StudyState:
        """The study once it has ended, however it ends; or `WaitTimeoutError`."""
        return self._transport.poll(self._path, self._token, StudyState, progress, timeout)

    def result(
        self, *, wait: bool = False, progress: Listener | None = None, timeout: float | None = None
    ) -> Fit:
        """The curve as released. `wait`, or a `timeout`, waits for the samples and the fit."""
        state = self.show()
        # A party that may not have the result hears so at once, and not after days of waiting.
        if state.role == "analyst" or (state.terms.share_result and state.role != "linker"):
            if wait or timeout is not None:
                state = self.wait(progress=progress, timeout=timeout)
            if state.ended and state.status != "succeeded":
                raise no_result("study", state)
        return read(Fit, self._transport.send("GET", f"{self._path}/result", self._token))

    def audit(self) -> Audit:
        """Which role did what, and when."""
        return read(Audit, self._transport.send("GET", f"{self._path}/audit", self._token))

    def delete(self) -> None:
        """Erase the study, with its samples and result. Only the analyst may."""
        self._transport.send("DELETE", self._path, self._token)

    def _put(self, place: str, body: bytes, key: str | None = None) -> Any:
        # With this, a retry gets its receipt even if the first attempt has started the fit.
        once = {"Idempotency-Key": key or secrets.token_hex(16)}
        return self._transport.send("PUT", f"{self._path}/{place}", self._token, body, headers=once)


def provider(state: StudyState) -> Literal["x", "y"]:
    if state.role == "x" or state.role == "y":
        return state.role
    raise SpecError([Problem("", f"This is the {state.role}'s token; a sample needs x's or y's")])


def _check(receipt: Receipt, count: int, body: bytes, numbers: ArrayLike) -> None:
    digests = [
        hashlib.sha256(each).hexdigest() for each in (body, np.asarray(numbers, "<f8").tobytes())
    ]
    if [receipt.count, receipt.sha256, receipt.values_sha256] != [count, *digests]:
        raise _mismatch("sample")


def _mismatch(what: str) -> ReceiptError:
    return ReceiptError(
        f"The receipt does not match what was sent: the service may hold another {what}. "
        "Withdraw it, and tell the operator"
    )


def no_result(kind: str, state: Running) -> NoResultError:
    """Say how a job or a study ended, if not well."""
    cause = f": {state.error.detail}" if state.error else ""
    return NoResultError(f"The {kind} {state.id} ended as {state.status}{cause}")


def _noised(
    values: ArrayLike,
    clamp: tuple[float, float] | None,
    epsilon: float | None,
    role: str,
    others: list[str],
) -> Noised:
    if clamp is None or epsilon is None:
        fault = Problem("", "Give both clamp and epsilon, or neither")
    elif role != "y":
        fault = Problem("/epsilon", "Only Y's provider can add noise: the model has none in X")
    elif "added_noise" in others:
        fault = Problem("/added_noise", "Leave it out: with epsilon, the noise is declared for you")
    elif others:
        fault = Problem(
            f"/{others[0]}", "This would be sent as it is, and epsilon does not cover it"
        )
    else:
        return add_noise(values, clamp=clamp, epsilon=epsilon)
    raise SpecError([fault])
