"""One provider's sample or summary, and its checks against the terms."""

import math
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from unlinked.caveats import caveat
from unlinked.data.arrays import Indices, Records
from unlinked.data.columns import COLUMNS
from unlinked.data.ids import Ids
from unlinked.data.labels import MAX_LABEL_LENGTH, Label, Labels
from unlinked.data.matching import AllowedLabels, UnlistedError, conform, two_spellings
from unlinked.data.meanings import as_allowed, for_upload, named
from unlinked.data.output import Caveat, is_none
from unlinked.data.samples import Sample
from unlinked.data.shared import Shared, as_terms_list, recoded
from unlinked.data.sides import (
    NO_CLUSTERED_CELLS,
    NO_CLUSTERS,
    OneSide,
    present,
    refuse_beside_summary,
)
from unlinked.data.summary import Summary, in_order, keyed
from unlinked.data.survey import count_units
from unlinked.errors import FieldError, Problem, SpecError, pointer_to
from unlinked.inference.checks import check_values
from unlinked.inference.repeats import check_repeats
from unlinked.methods import METHODS
from unlinked.noise import FromRepeats, Noise, NoNoise, Sized, Sum, Unknown
from unlinked.noise.sum import MAX_PARTS, Single
from unlinked.privacy.classes import class_size
from unlinked.privacy.summaries import as_summarised, summarise
from unlinked.spec import Terms, refusal
from unlinked.study.requests import against_requests, needs_exact_y
from unlinked.study.terms import Disclosure, Plan

_Name = Annotated[str, Field(min_length=1, max_length=MAX_LABEL_LENGTH, pattern=r"^[^\x00-\x1f]*$")]
_Meanings = Annotated[dict[_Name, _Name], Field(fail_fast=True)]


class Contribution(OneSide):
    """One provider's sample, or a private summary of it."""

    values: Records = Field(
        default_factory=lambda: np.empty(0),
        exclude_if=lambda values: not values.size,
        description="The sample, in any order. Required without `summary`.",
    )
    summary: Summary | None = Field(
        default=None,
        exclude_if=is_none,
        description="In place of all else, where the terms' `privacy` names this side.",
    )
    added_noise: Annotated[Single, Field(discriminator="family")] | None = Field(
        default=None, description="For Y: the law of a noise that the provider added for privacy."
    )
    ids: Ids | None = Field(
        default=None,
        repr=False,
        exclude_if=is_none,
        description="In a study with a linker: each record's id, as the linker knows it.",
    )

    value_labels: dict[str, _Meanings] | None = Field(
        default=None,
        fail_fast=True,
        repr=False,
        exclude_if=is_none,
        description="The name of each code, under `strata` or the name of a shared variable.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_a_file(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        if fields.get("summary") is None and "values" not in fields:
            raise FieldError("Field required", "values", code="required")
        return for_upload(fields)

    @model_validator(mode="after")
    def _summary_is_alone(self) -> Self:
        if self.summary is None:
            return self
        if self.values.size:
            raise FieldError("Send a summary or values, not both", "values", code="unused")
        beside = (*COLUMNS, "added_noise", "ids", "value_labels")
        refuse_beside_summary(self, beside, self.summary, "summary")
        return self

    @property
    def size(self) -> int:
        """The number of records. That of a summary has noise."""
        return self.summary.size if self.summary else self.values.size

    def warnings(self, role: str, labels: AllowedLabels | None = None) -> list[Caveat]:
        """Return the doubts that rest on the exact records, which only their provider may see."""
        if self.summary:
            return []
        sample = Sample.of(self.values, self.weights)
        found = [*check_values(role.upper(), sample)]
        if self.clusters is None:
            found += check_repeats(role, sample, self.values, self.weights, self.shared)
        columns = self.shared.columns if self.shared else {}
        spelt: dict[str, Sequence[object]] = {name: each.labels for name, each in columns.items()}
        for name, own in (spelt | {"strata": self.strata.names if self.strata else ()}).items():
            # Where the terms list the labels, all spellings of one become theirs.
            if name not in (labels or ()) and (both := two_spellings(own)):
                found.append(caveat("two_spellings", where=repr(name), labels=both))
        return found

    def accepted(self, role: str, plan: Plan, disclosure: Disclosure) -> Self:
        """Return the upload as a study keeps it, or raise `SpecError`."""
        if problem := self._against_privacy(role, plan):
            raise SpecError([problem])
        if not all(map(plan.private, "xy")):
            self.check(role, plan.spec, disclosure, plan.shared, linker=plan.linker)
        return self if self.summary else self.labelled(plan.labels)

    def _against_privacy(self, role: str, plan: Plan) -> Problem | None:
        terms, summary = plan.private(role), self.summary
        if terms is None:
            if summary:
                return Problem("/summary", "The terms ask this side for records", "unused")
            if plan.privacy and self.strata is not None:
                return Problem("/strata", "The other side's summary has no strata", "unused")
            if plan.privacy and plan.shared and self.clusters is not None:
                return Problem("/clusters", NO_CLUSTERED_CELLS, "unused")
            return None
        if summary is None:
            message = (
                "The terms take no records from this side, only a private summary. Make one with "
                "`unlinked summarise`, or use `unlinked study upload`, which does so itself"
            )
            return Problem("/summary", message, "required")
        agrees = {
            "bounds": summary.bounds == terms.bounds,
            "epsilon": 1 - 1e-9 < summary.epsilon / terms.epsilon <= 1,
            "max_weight": summary.max_weight == terms.max_weight,
            "labels": keyed(summary.labels) == keyed(in_order(plan.labels or {})),
        }
        for name in (name for name in agrees if not agrees[name]):
            message = f"The summary was made under other terms: its {name} and the study's differ"
            return Problem(f"/summary/{name}", message, "other_terms")
        return None

    def summarised(self, role: str, plan: Plan) -> Summary:
        """Make the summary that the terms ask for. If `SpecError` is raised, no ε was spent."""
        if (terms := plan.private(role)) is None:
            raise SpecError([Problem("/summary", "The terms ask this side for records", "unused")])
        problems = [
            Problem(f"/{name}", "A private summary has no place for this", "unused")
            for name in present(self, ("strata", "repeat", "clusters", "added_noise", "ids"))
        ]
        if self.clusters is not None:
            problems.append(Problem("/clusters", NO_CLUSTERS, "unused"))
        if self.weights is not None and terms.max_weight is None:
            message = "The terms give no max_weight, so the summary cannot have weights"
            problems.append(Problem("/weights", message, "unused"))
        if problems := [*problems, *self._wrong_variables(plan.shared or ())]:
            raise SpecError(problems)
        self.labelled(plan.labels, for_summary=True)
        shared = self._named(role)[f"{role}_shared"]
        return summarise(
            self.values, weights=self.weights, shared=shared, labels=plan.labels, **dict(terms)
        )

    def _named(self, side: str) -> dict[str, Any]:
        """Return the strata and the shared variables, with their value labels, as in a spec."""
        lists, columns = self.value_labels or {}, self.shared.columns if self.shared else {}
        shared = {name: named(column, lists.get(name)) for name, column in columns.items()}
        strata = None if self.strata is None else named(self.strata, lists.get("strata"))
        return {f"{side}_strata": strata, f"{side}_shared": Shared(shared) if shared else None}

    @model_validator(mode="after")
    def _ids_agree(self) -> Self:
        held = {*(self.shared.columns if self.shared else ()), self.strata and "strata"}
        if (self.value_labels or {}).keys() - held:
            raise FieldError("Give these only for the strata or a shared variable", "value_labels")
        if self.ids is not None and len(self.ids) != self.values.size:
            message = f"Give one for each of the {self.values.size} values, not {len(self.ids)}"
            raise FieldError(message, "ids")
        return self

    def check(
        self,
        role: str,
        terms: Terms,
        disclosure: Disclosure,
        shared: Sequence[str] | None = None,
        *,
        linker: bool = False,
    ) -> None:
        """Raise `SpecError` unless the study can use this sample, whatever the other may be."""
        found = {
            name: Problem(f"/{name}", f"{role.upper()} has no such column", "unused")
            for name in present(self)
            if role not in COLUMNS[name].sides
        }
        count = count_units(self.size, self.weights, self.clusters)
        if count < (fewest := class_size(disclosure.min_count)):
            name, units = ("values", "records") if self.clusters is None else ("clusters",) * 2
            message = f"The study needs at least {fewest} {units}"
            found = {name: Problem(f"/{name}", message)} | found
        repeats = role == "y" and isinstance(terms.noise, FromRepeats)
        if repeats and self.repeat is None:
            message = "The study's noise, from_repeats, needs a second reading"
            found["repeat"] = Problem("/repeat", message, "required", {"noise": ["from_repeats"]})
        if not repeats and self.repeat is not None:
            message = "Only Y has this, and only under the noise from_repeats"
            found["repeat"] = Problem("/repeat", message, "unused", {"noise": ["from_repeats"]})
        if linker and self.ids is None:
            message = "The study has a linker, so give each record's id, as the linker knows it"
            found["ids"] = Problem("/ids", message, "required")
        if not linker and self.ids is not None:
            found["ids"] = Problem("/ids", "The study has no linker, so send no ids", "unused")
        if self.added_noise is not None and (reason := self._refuse_added_noise(role, terms)):
            found["added_noise"] = Problem("/added_noise", reason, names={"method": [*METHODS]})
        problems = [*found.values(), *self._wrong_variables(shared or ())]
        if not (problems or self.summary):
            problems += against_requests(self, role, terms, disclosure.min_count)
        if problems:
            raise SpecError(problems)

    def _wrong_variables(self, asked: Sequence[str]) -> Iterator[Problem]:
        """A name that the terms lack is not quoted: a file with no header could give a value."""
        given = set(self.shared.columns if self.shared else ())
        given |= set(self.summary.labels or () if self.summary else ())
        if missing := ", ".join(repr(name) for name in asked if name not in given):
            message = f"The terms ask for shared variables that are missing: {missing}"
            yield Problem("/shared", message, "required")
        if given - set(asked):
            listed = ", ".join(map(repr, asked)) or "none"
            message = f"Send only the shared variables that the terms name: {listed}"
            yield Problem("/shared", message, "unused")

    def labelled(
        self, labels: AllowedLabels | None, rows: Indices | None = None, for_summary: bool = False
    ) -> Self:
        """Return the sample with its labels as the terms spell them, or raise `SpecError`.

        The error is for the provider alone: it quotes a label, and its place among a file's `rows`.
        """
        lists, meanings = labels or {}, self.value_labels or {}
        unlisted = {name: each for name, each in meanings.items() if name not in lists} or None
        strata, columns = self.strata, dict(self.shared.columns) if self.shared else {}
        problems = []
        for name, allowed in lists.items():
            pointer = "/strata" if name == "strata" else pointer_to(["shared", name])
            try:
                if name == "strata":
                    strata = self._strata(allowed)
                elif name in columns:
                    column = as_allowed(columns[name], meanings.get(name), allowed)
                    if for_summary:
                        column = as_summarised(named(columns[name], meanings.get(name)), allowed)
                    spelt = as_terms_list(column, self.weights, allowed)
                    columns[name] = recoded([*spelt], column.codes)
            except UnlistedError as error:
                problems.append(Problem(pointer, error.to_provider(rows)))
            except FieldError as error:
                problems.append(Problem(pointer, str(error), error.code))
        if problems:
            raise SpecError(problems)
        shared = Shared(columns) if columns else None
        return self.model_copy(
            update={"strata": strata, "shared": shared, "value_labels": unlisted}
        )

    def _strata(self, allowed: Sequence[Label]) -> Labels:
        if self.strata is None:
            message = "The terms list labels for strata, so give each value its stratum's label"
            raise FieldError(message, code="required")
        strata = as_allowed(self.strata, (self.value_labels or {}).get("strata"), allowed)
        return conform(strata, self.weights, allowed)

    def noise_under(self, terms: Terms) -> Noise | None:
        """Return the study's noise together with any that this provider added."""
        own, added = terms.noise, self.added_noise
        if added is None or not isinstance(own, Sized):
            return own
        if isinstance(own, NoNoise):
            return added
        if own.law is None:
            return Unknown(sd=math.hypot(own.spread, added.spread))
        return Sum(parts=[*own.parts, added] if isinstance(own, Sum) else [own, added])

    def _refuse_added_noise(self, role: str, terms: Terms) -> str | None:
        if role != "y":
            return "Only Y's provider can add noise: the method has no place for noise in X"
        if needs_exact_y(terms):
            return "Added noise would distort the estimates in the terms: only means of Y bear it"
        if isinstance(terms.noise, FromRepeats):
            return "The two readings show any added noise already, so do not declare it"
        if terms.noise is None:
            return "The study learns the noise, with any that was added, so do not declare it"
        if isinstance(terms.noise, Unknown) and terms.noise.explained is not None:
            return (
                "The terms give the share of Y's variance that X explains, which added noise would "
                "change. Send Y without it, or ask for a study that gives the noise's sd"
            )
        if isinstance(terms.noise, Sum) and len(terms.noise.parts) == MAX_PARTS:
            return f"The study's noise has {MAX_PARTS} parts already, which is the most"
        noise = self.noise_under(terms)
        return None if noise is None else refusal(terms.method, noise)
