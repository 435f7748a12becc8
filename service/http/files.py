"""From files and their options to a spec or a study's sample, for HTTP and the command line."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import Field, create_model

from service.http.file_errors import FileError, NoEvidenceError
from service.http.links import RELATION, by_file_rows, file_rows, take_relation
from service.http.naming import named_as_in_terms, named_as_in_x, spelt_as_shared
from service.http.reference import default_columns, reference_fields
from service.http.summaries import summary_in
from unlinked import tables
from unlinked.caveats import caveat, in_file
from unlinked.data.arrays import Indices
from unlinked.data.columns import COLUMNS, option_of
from unlinked.data.matching import AllowedLabels
from unlinked.data.meanings import by_meaning
from unlinked.data.model import Input
from unlinked.data.shared import MAX_VARIABLES
from unlinked.data.sides import as_side, present
from unlinked.data.summary import Summary
from unlinked.data.survey import with_dropped_rows
from unlinked.errors import Problem, SpecError
from unlinked.result import Caveat
from unlinked.spec import Spec
from unlinked.study import Contribution
from unlinked.tables import Columns, LinkReading, Preview, Reading, TableError
from unlinked.tables.choosing import matches
from unlinked.tables.header import is_name
from unlinked.tables.models import MAX_BYTES, MAX_ROWS, Limits

if TYPE_CHECKING:
    from unlinked.tables.whole import Whole

FORMAT_OPTIONS = ("sheet", "delimiter", "decimal", "encoding", "header", "missing")
FOR_RECORDS = "This is for a file of records, and the file is a summary. Leave it out"
_EVIDENCE = ("noise", "x_shared", "y_shared", "links", "pairs", "reference", "correlation")
_LINKED = {"column": "x_column", "paired": "y_column", "weights": "weights_column"}

Parsed = TypeVar("Parsed", bound=Input)

Options = Mapping[str, tuple[str, ...]]
"""For each field of `Reading`, the options that set it. The first that is given counts."""


def _options(prefix: str, **columns: str) -> Options:
    formats = {name: (prefix + name, name) if prefix else (name,) for name in FORMAT_OPTIONS}
    return {field: (prefix + name,) for field, name in columns.items()} | formats


def _side_options(prefix: str, side: str | None = None) -> Options:
    names = [name for name, column in COLUMNS.items() if side in (None, *column.sides)]
    options = _options(prefix, column="column", **{name: option_of(name) for name in names})
    return {**options, "shared": (prefix + "shared_columns", "shared_columns")}


JOB_FILES = {
    "x": {**_side_options("x_", "x"), "id": ("x_id_column",)},
    "y": {**_side_options("y_", "y"), "id": ("y_id_column",)},
    "pairs": _options("pairs_", **_LINKED),
    "reference": _options("reference_", **_LINKED, shared="shared_columns"),
    # A program wrote this file, so the general options, which are for people's files, pass it by.
    "links": {
        field: (f"links_{field}" + "_column" * (field in ("x", "y", "score")),)
        for field in LinkReading.model_fields
    },
}
_SAMPLE_FILE = {**_side_options(""), "id": ("id_column",)}
_ANY_FILE = _options("")


def _model(name: str, doc: str, *files: Options, **more: Any) -> type[Input]:
    fields: dict[str, Any] = {}
    for options in files:
        for field, names in options.items():
            like = (Reading.model_fields | LinkReading.model_fields)[field]
            twin = (like.rebuild_annotation(), Field(like.default, description=like.description))
            fields |= dict.fromkeys(names, twin)
    return create_model(name, __base__=Input, __doc__=doc, **fields, **more)


JobOptions = _model(
    "JobOptions",
    "How to read a job's files. An option with no prefix is for each file but `links`.",
    *JOB_FILES.values(),
    links_relation=RELATION,
)
SampleOptions = _model(
    "SampleOptions",
    "How to read a provider's file.",
    _SAMPLE_FILE,
    added_noise=(Contribution.model_fields["added_noise"].annotation, None),
)
FormatOptions = _model("FormatOptions", "How to read a file.", _ANY_FILE)


@dataclass(frozen=True)
class Loaded:
    """A job's spec, with what its files' reader has to say, and the names of any columns."""

    spec: Spec
    warnings: list[Caveat]
    x_name: str | None
    y_name: str | None
    rows: dict[str, Indices] | None = None
    """With `imputations`, each record's row in the sample of `x` and of `y`, or -1."""


@dataclass(frozen=True)
class FileReader:
    """Reads files within limits. `spell` writes an option's name as the user would."""

    max_bytes: int = MAX_BYTES
    max_rows: int = MAX_ROWS
    spell: Callable[[str], str] = "`{}`".format
    read: Callable[..., Columns] = tables.read
    for_summary: bool = False

    def job(self, files: Mapping[str, bytes], fields: Mapping[str, Any]) -> Loaded:
        """Read the files of `JOB_FILES`. `fields` holds their options and the other terms."""
        given = {name: fields[name] for name in fields.keys() & JobOptions.model_fields.keys()}
        terms = {name: value for name, value in fields.items() if name not in given}
        found = {side: summary_in(files[side], side) for side in "xy" if side in files}
        summaries = {side: each for side, each in found.items() if each is not None}
        self._check_job(files, fields, summaries)
        # Even an option that every file overrides must make sense.
        _reading(_ANY_FILE, given)
        # A summary's variables are those to read from a file of records on the other side.
        asked = [name for summary in summaries.values() for name in summary.labels or ()]
        if asked and given.get("shared_columns") is None:
            given["shared_columns"] = asked
        tabular = [name for name in ("x", "y", "pairs") if name in files.keys() - summaries]
        readings = {name: _reading(JOB_FILES[name], given) for name in tabular}
        relation = take_relation(given, terms) if "links" in files else {}
        linking = _parsed(LinkReading, JOB_FILES["links"], given)
        read: dict[str, Columns] = {
            name: self._read(name, files[name], reading, JOB_FILES[name], given)
            for name, reading in readings.items()
        }
        x, y = read.get("x"), read.get("y")
        samples: dict[str, Any] = dict(summaries)
        for side in read.keys() & {"x", "y"}:
            samples |= as_side(side, read[side].values, read[side])
            if (shared := read[side].shared) and len(shared.columns) == len(asked):
                samples[f"{side}_shared"] = named_as_in_terms(shared, asked)
        if x and y and x.shared and y.shared:
            option = _in_force(JOB_FILES["y"]["shared"], given)
            samples["y_shared"] = named_as_in_x(x.shared, y.shared, option)
            chosen = (reading.shared or () for reading in readings.values())
            terms = spelt_as_shared(terms, [*x.shared.columns], [*y.shared.columns], *chosen)
        elif x and y and all(terms.get(name) is None and name not in files for name in _EVIDENCE):
            raise NoEvidenceError(self.common_columns(files, given, x.name, y.name), y)
        if "reference" in files:
            options = JOB_FILES["reference"]
            seen = self._preview("reference", files["reference"], options, given)
            reading = default_columns(_reading(options, given), seen, x, y, asked)
            read["reference"] = self._read("reference", files["reference"], reading, options, given)
            samples["reference"] = reference_fields(read["reference"], x, y, asked)
        if pairs := read.get("pairs"):
            samples["pairs"] = {"x": pairs.values, "y": pairs.paired, "weights": pairs.weights}
        warnings = [in_file(name, each) for name in read for each in read[name].warnings]
        samples, doubts = by_meaning(samples)
        warnings += [caveat("labels_by_code", **doubt) for doubt in doubts]
        with self._blaming("links", JOB_FILES["links"], given):
            notes: list[Caveat] = []
            if x and y and "links" in files:
                links, notes = tables.read_links_between(
                    files["links"], linking, x, y, max_bytes=self.max_bytes, max_rows=self.max_rows
                )
                samples["links"] = links.model_copy(update=relation)
            elif x and y and terms.get("links") is not None:
                terms["links"], notes = by_file_rows(terms["links"], x, y)
        warnings += [in_file("links", each) for each in notes]
        if twice := sorted(samples.keys() & terms.keys()):
            raise SpecError(Problem(f"/{name}", "A file gives this already") for name in twice)
        names = (x.name if x else None, y.name if y else None)
        rows = file_rows(x, y, warnings) if x and y and terms.get("imputations") else None
        try:
            return Loaded(Spec.parse(terms | samples), warnings, *names, rows)
        except SpecError as error:
            raise SpecError(with_dropped_rows(each, warnings) for each in error.problems) from None

    def common_columns(
        self, files: Mapping[str, bytes], fields: Mapping[str, Any], *taken: str
    ) -> list[str]:
        """Name the columns that could be shared, but for `taken` and those chosen in `fields`."""
        previews, chosen = [], list(taken)
        for side in "xy":
            reading = _reading(JOB_FILES[side], fields)
            with suppress(TableError):
                seen = tables.preview(
                    files[side], reading, max_bytes=self.max_bytes, max_rows=self.max_rows
                )
                named = {column.position: column.name for column in seen.columns}
                names = [named.get(place + 1, "") for place in range(max(named, default=0))]
                chosen += [names[at] for each in reading.choices() for at in matches(names, each)]
                previews.append(seen)
        pairs = tables.propose_shared(previews[0], previews[1], chosen) if previews[1:] else []
        return [x.name for x, _ in pairs if is_name(x.name)][:MAX_VARIABLES]

    def sample(
        self,
        data: bytes,
        fields: Mapping[str, Any],
        shared: Sequence[str] = (),
        labels: AllowedLabels | None = None,
    ) -> tuple[Contribution, list[Caveat]]:
        """Read a provider's file. `fields` are those of `SampleOptions`.

        `shared` names the variables that the terms ask for. They are the default of
        `shared_columns`, and the columns that are read take their names. The terms' `labels` are
        checked here, where the file's rows are known.
        """
        _refuse_unknown(SampleOptions, fields)
        if (summary := summary_in(data, "summary")) is not None:
            if unused := [name for name, value in fields.items() if value is not None]:
                raise SpecError(Problem(f"/{name}", FOR_RECORDS, "unused") for name in unused)
            return Contribution.parse({"summary": summary}), []
        if shared and fields.get("shared_columns") is None:
            fields = {**fields, "shared_columns": list(shared)}
        columns = self._read("file", data, _reading(_SAMPLE_FILE, fields), _SAMPLE_FILE, fields)
        sample = {"values": columns.values, "added_noise": fields.get("added_noise")}
        sample |= present(columns, [*COLUMNS, "ids"])
        if columns.shared and len(columns.shared.columns) == len(shared):
            sample["shared"] = named_as_in_terms(columns.shared, shared)
        found = Contribution.parse(sample)
        found.labelled(labels, columns.rows, self.for_summary)
        # Whether two spellings stay apart depends on the terms, so the receipt says it.
        return found, [each for each in columns.warnings if each.code != "two_spellings"]

    def preview(self, data: bytes, fields: Mapping[str, Any]) -> Preview:
        """List a file's columns. `fields` are those of `FormatOptions`."""
        _refuse_unknown(FormatOptions, fields)
        return self._preview("file", data, _ANY_FILE, fields)

    def to_fuse(
        self, side: str, data: bytes, fields: Mapping[str, Any], keep: Sequence[str] | None = None
    ) -> "Whole":
        """Read one of a job's samples with its other columns, for a fused file."""
        from unlinked.tables.whole import read_whole

        reading, limits = _reading(JOB_FILES[side], fields), Limits(self.max_bytes, self.max_rows)
        with self._blaming(side, JOB_FILES[side], fields):
            return read_whole(data, reading, limits, keep)

    def _check_job(
        self,
        files: Mapping[str, bytes],
        fields: Mapping[str, Any],
        summaries: Mapping[str, Summary],
    ) -> None:
        """Find what can be found before the files, which may be large, are read."""
        _refuse_unknown(JobOptions, [name for name in fields if name not in Spec.model_fields])
        faults = {name: "This file is required" for name in "xy" if name not in files}
        given = [name for name, value in fields.items() if value is not None]
        if "pairs" in files:
            for name in ("pairs_x_column", "pairs_y_column"):
                if name not in given:
                    faults[name] = "Name this column of the file of pairs"
        ids = ["x_id_column", "y_id_column"]
        if "links" in files and (ids[0] in given) != (ids[1] in given):
            faults[ids[ids[0] in given]] = "Name this file's column of ids too"
        for name in given:
            file = "links" if name in ids else name.partition("_")[0]
            if file in ("pairs", "reference", "links") and file != name and file not in files:
                faults[name] = f"There is no file of {file}: give {self.spell(file)}"
        own = ["x_shared_columns", "y_shared_columns"]
        if "shared_columns" in given and all(name in given for name in own):
            faults["shared_columns"] = "Each file has its own shared columns, so leave this out"
        elif not (summaries or "shared_columns" in given) and sum(n in given for n in own) == 1:
            faults[own[own[0] in given]] = "Name the shared columns of this file too"
        if summaries:
            faults = _not_for_summaries(files.keys() - summaries, given) | faults
        if faults:
            raise SpecError(
                Problem(f"/{name}", message, "unused" if name in given else "required")
                for name, message in faults.items()
            )

    def _read(
        self, file: str, data: bytes, reading: Reading, options: Options, given: Mapping[str, Any]
    ) -> Columns:
        with self._blaming(file, options, given):
            return self.read(data, reading, max_bytes=self.max_bytes, max_rows=self.max_rows)

    def _preview(
        self, file: str, data: bytes, options: Options, given: Mapping[str, Any]
    ) -> Preview:
        reading = _reading(options, given)
        with self._blaming(file, options, given):
            return tables.preview(data, reading, max_bytes=self.max_bytes, max_rows=self.max_rows)

    @contextmanager
    def _blaming(self, file: str, options: Options, given: Mapping[str, Any]) -> Iterator[None]:
        def name(field: str) -> str:
            return _in_force(options.get(field, (field,)), given)

        try:
            yield
        except TableError as error:
            named = [name(error.option)] if error.option else []
            message = error.explain(lambda field: self.spell(name(field)))
            pointer = f"/{named[0] if named else file}"
            names = {"field": named} | ({"choice": error.choices} if error.choices else {})
            names |= {"limit": [error.limit]} if error.limit else {}
            problem = Problem(pointer, message, error.code, names)
            raise FileError(file, problem, error.too_large) from None


def _not_for_summaries(others: set[str], given: Sequence[str]) -> dict[str, str]:
    """Find the options that none of the job's other files would use."""
    options = [JOB_FILES[file] for file in others & JOB_FILES.keys()]
    used = {name for each in options for names in each.values() for name in names}
    faults = {name: FOR_RECORDS for name in given if name in JobOptions.model_fields.keys() - used}
    if "links" in others:
        faults["links"] = "Links join records, and a summary holds none"
    return faults


def _in_force(names: tuple[str, ...], given: Mapping[str, Any]) -> str:
    return next((name for name in names if given.get(name) is not None), names[0])


def _reading(options: Options, given: Mapping[str, Any]) -> Reading:
    return _parsed(Reading, options, given)


def _parsed(model: type[Parsed], options: Options, given: Mapping[str, Any]) -> Parsed:
    names = {field: _in_force(each, given) for field, each in options.items()}
    try:
        return model.parse(
            {field: given[name] for field, name in names.items() if given.get(name) is not None}
        )
    except SpecError as error:
        # A union reports once for each of its members, under a pointer that names the member.
        faults = {names[pointer.split("/")[1]]: text for pointer, text in error.problems[::-1]}
        raise SpecError(Problem(f"/{name}", text) for name, text in faults.items()) from None


def _refuse_unknown(model: type[Input], names: Mapping[str, Any] | list[str]) -> None:
    model.parse({name: None for name in names if name not in model.model_fields})
