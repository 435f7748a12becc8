"""What a job's spec says of rows, in its links and its donors, where the samples come as files."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field

from unlinked.caveats import caveat, in_file
from unlinked.data.arrays import Indices
from unlinked.data.links import Links, Relation, as_links
from unlinked.data.model import Input
from unlinked.errors import Problem, SpecError
from unlinked.result import Caveat
from unlinked.tables import Columns


class _Relation(Input):
    relation: Literal[Relation, "auto"] = "auto"


class _Beside(Input):
    """The two ways to give the relation beside a file of links."""

    links_relation: Literal[Relation, "auto"] | None = None
    links: _Relation | None = None


RELATION = (
    _Beside.model_fields["links_relation"].annotation,
    Field(None, description=Links.model_fields["relation"].description),
)


def take_relation(options: Mapping[str, Any], terms: dict[str, Any]) -> dict[str, str]:
    """Return the relation of a file of links. If `links` holds only that, it leaves `terms`."""
    fields = {"links_relation": options.get("links_relation")}
    if isinstance(terms.get("links"), dict) and terms["links"].keys() == {"relation"}:
        fields["links"] = terms.pop("links")
    given = _Beside.parse(fields)
    if given.links and given.links_relation:
        raise SpecError([Problem("/links_relation", "The spec's links give it too", "unused")])
    return dict(given.links or {"relation": given.links_relation or "auto"})


def file_rows(x: Columns, y: Columns, warnings: list[Caveat]) -> dict[str, Indices]:
    """Give the row in the sample of each file's records, and warn if their count is in doubt."""
    places = {"x": x.by_row, "y": y.by_row}
    for side, each in places.items():
        if each.unsure and (each.rows[each.unsure[0] :] >= 0).any():
            warnings.append(in_file(side, caveat("blank_line", row=each.unsure[1])))
    return {side: each.rows for side, each in places.items()}


def by_file_rows(fields: Any, x: Columns, y: Columns) -> tuple[Links, list[Caveat]]:
    """Follow links in the spec, which count the files' records, past the rows that were dropped."""
    from unlinked.tables.placing import among_kept

    links = as_links(fields)
    for side, rows, size in (
        ("x", links.x, x.places.rows.size),
        ("y", links.y, y.places.rows.size),
    ):
        if rows.max() >= size:
            message = f"Rows count from 0, and {side} has only {size} records"
            raise SpecError([Problem(f"/links/{side}/{rows.argmax()}", message)])
    scores: dict[str, object] = {"probability": links.probability, "score": links.score}
    kept, notes = among_kept((links.x, links.y), scores, x.places, y.places)
    return kept.model_copy(update={"relation": links.relation}), notes
