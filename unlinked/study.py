"""A fit whose X and Y come from separate providers, and whose result discloses no one."""

import math
import operator
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from unlinked.caveats import caveat, for_release
from unlinked.data.columns import COLUMNS
from unlinked.data.ids import IdLinks, Ids, any_respelt, rows_of
from unlinked.data.labels import MAX_LABEL_LENGTH, Label, Labels, text_fault
from unlinked.data.matching import AllowedLabels, as_listed, conform
from unlinked.data.meanings import as_allowed, by_meaning, for_upload, named
from unlinked.data.model import Input, Whole
from unlinked.data.output import Caveat, Listener, is_none
from unlinked.data.shared import MAX_VARIABLES, Shared, recoded
from unlinked.data.sides import OneSide, as_side, present
from unlinked.data.survey import count_weighed
from unlinked.data.variables import Variable, Variables
from unlinked.errors import FieldError, Problem, SpecError
from unlinked.methods import METHODS
from unlinked.noise import FromPairs, FromRepeats, Noise, NoNoise, Sized, Sum, Unknown
from unlinked.noise.sum import MAX_PARTS, Single
from unlinked.pipeline import run
from unlinked.privacy.capping import fewest_records
from unlinked.result import Fit
from unlinked.spec import NO_NOISE, Links, Spec, Terms, refusal

__all__ = [
    "AllowedLabels",
    "Contribution",
    "Disclosure",
    "Plan",
    "Role",
    "StudyTerms",
    "Variable",
    "Variables",
    "fit_study",
]

Role = Literal["x", "y"]


_Name = Annotated[str, Field(min_length=1, max_length=MAX_LABEL_LENGTH, pattern=r"^[^\x00-\x1f]*$")]


class Disclosure(Input):
    """How strictly a study's output is controlled."""

    min_count: Whole = Field(
        default=10,
        ge=1,
        le=1_000_000,
        strict=True,
        description="The fewest records of each sample on which a released figure may rest.",
    )


class StudyTerms(Terms):
    """A spec without its samples, which the providers will give."""

    @model_validator(mode="after")
    def _needs_no_pairs(self) -> Self:
        if isinstance(self.noise, FromPairs):
            raise FieldError("A study has no linked pairs. Give the noise's law", "noise")
        if METHODS[self.method].needs_pairs:
            raise FieldError("A study has no linked pairs. Choose an unlinked method", "method")
        return self


class Plan(Input):
    """The terms that say what the providers send, and how it is fitted."""

    shared: list[str] | None = Field(
        default=None,
        min_length=1,
        max_length=MAX_VARIABLES,
        exclude_if=is_none,
        description="The names of the shared variables that each provider must send. With them "
        "the method is `combined`, and `spec` or its noise may be left out.",
    )
    labels: AllowedLabels | None = Field(
        default=None,
        exclude_if=is_none,
        description="Under `strata`, or a shared variable's name, the labels that both samples "
        "must use. Letter case, outer spaces, Unicode form and the leading zeros of whole numbers "
        "are ignored. A shared variable may always be null.",
    )
    linker: bool = Field(
        default=False,
        strict=True,
        exclude_if=operator.not_,
        description="Whether a fourth party sends candidate links, by the records' ids. Each "
        "sample then needs `ids`, the method is `combined`, and the noise may be left out.",
    )
    linker_secret: bool = Field(
        default=False,
        strict=True,
        exclude_if=operator.not_,
        description="Whether the links need the providers' partner secret too. An analyst who "
        "kept the linker's token then cannot choose them.",
    )
    spec: StudyTerms

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, fields: Any) -> Any:
        if not isinstance(fields, Mapping):
            return fields
        if fields.get("shared") is None and not fields.get("linker"):
            return fields
        spec = {} if fields.get("spec") is None else fields["spec"]
        if not isinstance(spec, Mapping):
            return fields
        return {**fields, "spec": {"method": "combined", **spec}}

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        names = self.shared or []
        for place, name in enumerate(names):
            if not name.strip() or text_fault(name):
                message = f"A variable's name should be text of 1 to {MAX_LABEL_LENGTH} characters"
                raise FieldError(message, "shared", place)
            if name in names[:place]:
                raise FieldError("This variable is named twice", "shared", place)
            if name == "strata":
                message = "In `labels` this name stands for the strata. Choose another"
                raise FieldError(message, "shared", place)
        for name in self.labels or ():
            if name not in ("strata", *names):
                message = "Labels can be listed only for `strata` and the variables in `shared`"
                raise FieldError(message, "labels", name)
        return self

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        spec, evidence = self.spec, "shared variables" if self.shared else self.linker and "links"
        if self.linker_secret and not self.linker:
            raise FieldError("This is for a study with a linker", "linker_secret", code="unused")
        if evidence and not METHODS[spec.method].learns:
            message = f"The method {spec.method} has no use for {evidence}. Use combined"
            named = [spec.method, "combined"]
            raise FieldError(message, "spec", "method", code="unsuited_method", method=named)
        if not evidence and spec.noise is None:
            raise FieldError(NO_NOISE, "spec", "noise", code="required")
        if not evidence and spec.direction == "auto":
            message = "Only shared variables can tell the direction. Give them, or the direction"
            raise FieldError(message, "spec", "direction", code="required")
        return self


class Contribution(OneSide):
    """One provider's sample."""

    added_noise: Annotated[Single, Field(discriminator="family")] | None = Field(
        default=None, description="For Y: the law of a noise that the provider added for privacy."
    )
    ids: Ids | None = Field(
        default=None,
        repr=False,
        exclude_if=is_none,
        description="In a study with a linker: each record's id, as the linker knows it.",
    )

    value_labels: dict[str, dict[_Name, _Name]] | None = Field(
        default=None,
        repr=False,
        exclude_if=is_none,
        description="The name of each code, under `strata` or the name of a shared variable.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_a_file(cls, fields: Any) -> Any:
        return for_upload(fields) if isinstance(fields, dict) else fields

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
        count = self.values.size if self.weights is None else count_weighed(self.weights)
        if count < (fewest := fewest_records(disclosure.min_count)):
            message = f"The study needs at least {fewest} records"
            found = {"values": Problem("/values", message)} | found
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
        if problems := [*found.values(), *self._wrong_variables(shared or ())]:
            raise SpecError(problems)

    def _wrong_variables(self, asked: Sequence[str]) -> Iterator[Problem]:
        """A name that the terms lack is not quoted: a file with no header could give a value."""
        given = self.shared.columns.keys() if self.shared else set()
        if missing := ", ".join(repr(name) for name in asked if name not in given):
            message = f"The terms ask for shared variables that are missing: {missing}"
            yield Problem("/shared", message, "required")
        if given - set(asked):
            listed = ", ".join(map(repr, asked)) or "none"
            message = f"Send only the shared variables that the terms name: {listed}"
            yield Problem("/shared", message, "unused")

    def labelled(self, labels: AllowedLabels | None) -> Self:
        """Return the sample with its labels as the terms spell them, or raise `SpecError`."""
        lists, meanings = dict(labels or {}), self.value_labels or {}
        unlisted = {name: each for name, each in meanings.items() if name not in lists} or None
        strata = self._strata(lists.pop("strata")) if "strata" in lists else self.strata
        columns = dict(self.shared.columns) if self.shared else {}
        for name, allowed in lists.items():
            values, codes = as_allowed(columns[name], meanings.get(name), allowed)
            names = [str(each) if isinstance(each, float) else each for each in values]
            try:
                columns[name] = recoded([*as_listed(names, codes, self.weights, allowed)], codes)
            except FieldError as error:
                pointer = "/shared/" + name.replace("~", "~0").replace("/", "~1")
                raise SpecError([Problem(pointer, str(error))]) from None
        shared = Shared(columns) if columns else None
        return self.model_copy(
            update={"strata": strata, "shared": shared, "value_labels": unlisted}
        )

    def _strata(self, allowed: Sequence[Label]) -> Labels:
        if self.strata is None:
            message = "The terms list labels for strata, so give each value its stratum's label"
            raise SpecError([Problem("/strata", message, "required")])
        try:
            strata = as_allowed(self.strata, (self.value_labels or {}).get("strata"), allowed)
            return conform(strata, self.weights, allowed)
        except FieldError as error:
            raise SpecError([Problem("/strata", str(error))]) from None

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


def fit_study(
    terms: Terms,
    x: Contribution,
    y: Contribution,
    disclosure: Disclosure,
    *,
    links: IdLinks | None = None,
    variables: Variables | None = None,
    progress: Listener | None = None,
    time_limit: float | None = None,
) -> Fit:
    """Fit two checked samples. The result, and any `FitError`, may be shown to every party."""
    columns = as_side("x", x.values, x) | as_side("y", y.values, y)
    met, doubts = by_meaning(x._named("x") | y._named("y"))
    columns |= met | {"noise": y.noise_under(terms), "x_strata": None, "y_strata": None}
    notes: list[Caveat] = []
    if links is not None:
        columns["links"], notes = _by_row(links, x.ids, y.ids)
    # The strata skip the spec's checks, whose messages would tell one side of the other's labels.
    labels = {name: met[name] for name in ("x_strata", "y_strata")}
    spec = Spec.parse(dict(terms) | columns).model_copy(update=labels)
    fit = run(spec, disclosure.min_count, progress=progress, time_limit=time_limit)
    notes += [for_release(caveat("labels_by_code", **doubt)) for doubt in doubts[:1]]
    about = {"variables": variables}
    strata = fit.strata and [stratum.model_copy(update=about) for stratum in fit.strata]
    warnings = [*fit.warnings, *notes]
    return fit.model_copy(update=about | {"strata": strata, "warnings": warnings})


def _by_row(links: IdLinks, x_ids: Ids | None, y_ids: Ids | None) -> tuple[Links, list[Caveat]]:
    """Keep the candidates whose records both came, and warn if any had an unknown id.

    To refuse such an id at the upload would tell one party which records another holds.
    """
    if x_ids is None or y_ids is None:
        raise SpecError([Problem("/ids", "Links need the ids of both samples", "required")])
    x, y = rows_of(links.x, x_ids), rows_of(links.y, y_ids)
    known = np.flatnonzero((x >= 0) & (y >= 0))
    columns = dict(links) | {"x": x, "y": y}
    kept = {name: column[known] for name, column in columns.items() if column is not None}
    due = {
        "links_unmatched": known.size < x.size,
        "ids_matched": any_respelt(links.x, x_ids, x) or any_respelt(links.y, y_ids, y),
    }
    return Links.parse(kept), [caveat(code) for code in due if due[code]]
