"""`unlinked study create`: a study's terms from options, and its tokens into files."""

import csv
import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from service.cli import files
from service.cli.estimates import estimate_options, with_estimates
from service.cli.faults import blaming
from service.cli.options import (
    BandLevel,
    Correlation,
    Design,
    Direction,
    Factors,
    Instruments,
    Method,
    MoreSpec,
    NoiseLaw,
    given,
    knowledge,
    split_names,
    two_numbers,
    uncertainty,
)
from service.cli.remote import (
    DEFAULT_URL,
    AllowHttp,
    ApiKeyFile,
    AsJson,
    Url,
    connected,
    fail,
    say,
    secret,
)
from service.cli.terms import show_rows, term_rows

Name = Annotated[str | None, Option(metavar="TEXT", help="What the variable is. Name both.")]
Unit = Annotated[str | None, Option(metavar="TEXT", help="Its unit, such as 'francs a year'.")]
Bounds = Annotated[
    str | None,
    Option(metavar="LOW,HIGH", help="Take only a private summary of this side, within these."),
]
Epsilon = Annotated[float | None, Option(metavar="E", help="That summary's privacy loss.")]
MaxWeight = Annotated[float | None, Option(metavar="W", help="A bound on its survey weights.")]


@estimate_options
def create(
    title: Annotated[str, Option(help="What the providers will know the study by.")],
    noise: NoiseLaw = None,
    shared: Annotated[
        list[str] | None,
        Option(
            metavar="NAMES",
            help="Variables that both providers hold and must send, as in region,age.",
            callback=split_names,
        ),
    ] = None,
    linker: Annotated[
        bool, Option("--linker", help="A fourth party sends candidate links, by the records' ids.")
    ] = False,
    linker_secret: Annotated[
        bool, Option("--linker-secret", help="The links need the providers' partner secret too.")
    ] = False,
    purpose: Annotated[str | None, Option(help="Why the samples are wanted.")] = None,
    x_name: Name = None,
    x_unit: Unit = None,
    y_name: Name = None,
    y_unit: Unit = None,
    labels: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=LIST",
            help="The labels that uploads must use, as in strata=north,south or sex=f,m. "
            "Put a label that holds a comma in double quotes.",
        ),
    ] = None,
    x_bounds: Bounds = None,
    x_epsilon: Epsilon = None,
    x_max_weight: MaxWeight = None,
    y_bounds: Bounds = None,
    y_epsilon: Epsilon = None,
    y_max_weight: MaxWeight = None,
    direction: Direction = None,
    design: Design = None,
    method: Method = None,
    bands: BandLevel = None,
    sensitivity: Factors = None,
    correlation: Correlation = None,
    instruments: Instruments = None,
    spec: MoreSpec = None,
    min_count: Annotated[
        int | None, Option(help="The fewest records in a class of values.", show_default="10")
    ] = None,
    share_result: Annotated[bool, Option("--share-result", help="With the providers.")] = False,
    expires_in: Annotated[
        int | None, Option(metavar="SECONDS", help="How long to wait for the samples.")
    ] = None,
    token_dir: Annotated[
        Path | None,
        Option(metavar="DIR", help="Put the tokens in files here, and print the id alone."),
    ] = None,
    api_key_file: ApiKeyFile = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
    **options: Any,
) -> None:
    """Open a study, whose terms cannot change, and get its tokens, this once.

    Example: unlinked study create --title "Food and income" --shared region,age --token-dir t
    """
    options = with_estimates(options) | {"direction": direction, "design": design, "method": method}
    options |= uncertainty(bands, sensitivity) | knowledge(correlation, instruments)
    variables = _variables(x=given(name=x_name, unit=x_unit), y=given(name=y_name, unit=y_unit))
    privacy = given(
        x=_private_side("x", x_bounds, x_epsilon, x_max_weight),
        y=_private_side("y", y_bounds, y_epsilon, y_max_weight),
    )
    terms = given(
        privacy=privacy or None,
        purpose=purpose,
        shared=shared,
        linker=linker or None,
        linker_secret=linker_secret or None,
        variables=variables,
        labels=_labels(labels or []),
        expires_in=expires_in,
    )
    flags = options | terms | {"noise": noise, "title": title, "min_count": min_count}
    with connected(url, allow_http, secret("UNLINKED_API_KEY", api_key_file)) as client:
        from service.http.naming import spelt_as_shared

        fields = spelt_as_shared(files.spec_fields(spec, noise, **options), shared or ())
        if not (shared or linker or fields.get("correlation")) and fields.get("noise") is None:
            fail(
                "give variables that both providers hold, as in --shared region,age; or a known "
                "--correlation; or the share of Y's variance that X explains, as in --noise "
                "unknown:explained=0.6; or the law of the noise, as in --noise laplace:sd=83"
            )
        if token_dir:
            _prepare(token_dir)
        with blaming({}, flags, fields):
            study = client.create_study(
                title,
                fields,
                share_result=share_result,
                disclosure=given(min_count=min_count),
                **terms,
            )
        tokens = study.tokens.model_dump()
        agreed = term_rows(study.model_dump(mode="json")["terms"])
        if token_dir:
            for role, token in tokens.items():
                with open(token_dir / f"{role}.token", "x", opener=_private) as file:
                    print(token, file=file)
            say(json.dumps({"id": study.id}) if as_json else study.id)
            if sys.stderr is not None and sys.stderr.isatty():
                show_rows(agreed, err=True)
        elif as_json:
            say(json.dumps({"id": study.id, "tokens": tokens}))
        else:
            say(f"Study {study.id}. Give each party its own token; they are not shown again.")
            for role, token in tokens.items():
                say(f"{role:<9}{token}")
            say("")
            show_rows(agreed)


def _variables(**sides: dict[str, Any]) -> dict[str, Any] | None:
    return sides if any(sides.values()) else None


def _private_side(
    side: str, bounds: str | None, epsilon: float | None, max_weight: float | None
) -> dict[str, Any] | None:
    pair = two_numbers(f"{side}_bounds", bounds)
    asked = given(bounds=pair, epsilon=epsilon, max_weight=max_weight)
    if asked and (bounds is None or epsilon is None):
        fail(f"a private summary of {side.upper()} needs both --{side}-bounds and --{side}-epsilon")
    return asked or None


def _labels(lists: list[str]) -> dict[str, list[str]] | None:
    """Read each NAME=A,B,C. What follows the name is one row of CSV."""
    labels = {}
    for text in lists:
        name, equals, row = (part.strip() for part in text.partition("="))
        if not (name and equals):
            fail("--labels: write NAME=LABEL,LABEL, as in strata=north,south")
        if name in labels:
            fail(f"--labels: {name} is given twice; put its labels in one list")
        try:
            cells = next(csv.reader([row], skipinitialspace=True, strict=True))
        except csv.Error:
            fail('--labels: write one line, and quote a whole label, as in strata="Bonn, city",Ulm')
        labels[name] = [cell.strip() for cell in cells]
    return labels or None


def _prepare(folder: Path) -> None:
    """Fail before the study is opened, since its tokens come only once."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if any(folder.glob("*.token")):
        fail(f"{folder} already holds a study's tokens; choose another --token-dir")
    tempfile.TemporaryFile(dir=folder).close()


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
