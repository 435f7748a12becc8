"""`unlinked study`: the analyst's and the providers' commands."""

import json
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from service.cli import display
from service.cli.files import read_json, read_sample
from service.cli.remote import DEFAULT_URL, AllowHttp, AsJson, Url, connected, fail, say, secret

if TYPE_CHECKING:
    from unlinked.client import Study

app = typer.Typer(
    no_args_is_help=True, help="Fit X and Y from two agencies that never see each other's records."
)

StudyId = Annotated[str, Argument(metavar="ID", help="The study's id.")]
TokenFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="Holds your token; - is standard input. Or set UNLINKED_TOKEN."),
]


@app.command()
def create(
    title: Annotated[str, Option(help="What the providers will know the study by.")],
    noise: Annotated[str | None, Option(metavar="LAW", help="Such as laplace:sd=83.")] = None,
    purpose: Annotated[str | None, Option(help="Why the samples are wanted.")] = None,
    direction: Annotated[str | None, Option(help="increasing (default) or decreasing.")] = None,
    design: Annotated[str | None, Option(help="independent (default) or shuffled.")] = None,
    method: Annotated[
        str | None, Option(help="The estimator.", show_default="min_contrast")
    ] = None,
    spec: Annotated[
        Path | None, Option(metavar="FILE", help="JSON with any other fields of the spec.")
    ] = None,
    min_count: Annotated[
        int | None, Option(help="The fewest records behind any figure.", show_default="10")
    ] = None,
    share_result: Annotated[bool, Option("--share-result", help="With the providers.")] = False,
    expires_in: Annotated[
        int | None, Option(metavar="SECONDS", help="How long to wait for the samples.")
    ] = None,
    token_dir: Annotated[
        Path | None,
        Option(metavar="DIR", help="Put the tokens in files here, and print the id alone."),
    ] = None,
    api_key_file: Annotated[
        Path | None, Option(metavar="FILE", help="Holds your API key. Or set UNLINKED_API_KEY.")
    ] = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """Open a study, whose terms cannot change, and get its three tokens, this once.

    Example: unlinked study create --title "Food and income" --noise laplace:sd=83 --token-dir t
    """
    from service.cli.noise import parse_noise

    with connected(url, allow_http, secret("UNLINKED_API_KEY", api_key_file)) as client:
        fields = read_json(spec) if spec else {}
        law = None if noise is None else parse_noise(noise)
        chosen = _given(noise=law, direction=direction, design=design, method=method)
        if not isinstance(fields, dict):
            fail(f"{spec} must hold a JSON object")
        if twice := sorted(chosen.keys() & fields.keys()):
            fail(f"{twice[0]} is both an option and in {spec}; give it once")
        if "noise" not in fields | chosen:
            fail("give the law of the noise, as in --noise laplace:sd=83")
        if token_dir:
            _prepare(token_dir)
        study = client.create_study(
            title,
            fields | chosen,
            share_result=share_result,
            disclosure=_given(min_count=min_count),
            **_given(purpose=purpose, expires_in=expires_in),
        )
        tokens = study.tokens.model_dump()
        if token_dir:
            for role, token in tokens.items():
                with open(token_dir / f"{role}.token", "x", opener=_private) as file:
                    print(token, file=file)
            say(json.dumps({"id": study.id}) if as_json else study.id)
        elif as_json:
            say(json.dumps({"id": study.id, "tokens": tokens}))
        else:
            say(f"Study {study.id}. Give each party its own token; they are not shown again.")
            for role, token in tokens.items():
                say(f"{role:<9}{token}")


@app.command()
def show(
    study_id: StudyId,
    token_file: TokenFile = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """Read the terms, your role, and which samples have come."""
    with _opened(study_id, token_file, url, allow_http) as study:
        state = study.show()
    if as_json:
        say(json.dumps(state.model_dump(mode="json")))
    else:
        display.show_study(state)


@app.command()
def upload(
    study_id: StudyId,
    file: Annotated[Path, Argument(help="A column of numbers, a CSV file, or a .json sample.")],
    column: Annotated[str | None, Option(metavar="NAME", help="The one column to send.")] = None,
    clamp: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="Bounds for Y, chosen without looking at the values."),
    ] = None,
    epsilon: Annotated[
        float | None, Option(help="Add Laplace noise to Y on this machine, with OpenDP.")
    ] = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """Send your sample, or replace it. The token says whether it is X or Y.

    Example: unlinked study upload ID survey.csv --column food --token-file y.token
    """
    with _opened(study_id, token_file, url, allow_http) as study:
        receipt = study.upload(**read_sample(file, column), clamp=clamp, epsilon=epsilon)
    if as_json:
        say(json.dumps(receipt.model_dump(mode="json", exclude_none=True)))
    else:
        display.show_receipt(receipt)


@app.command()
def withdraw(
    study_id: StudyId,
    token_file: TokenFile = None,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """Take back your sample, while the study waits."""
    with _opened(study_id, token_file, url, allow_http) as study:
        study.withdraw()
    say("The sample is withdrawn.")


@app.command()
def result(
    study_id: StudyId,
    wait: Annotated[bool, Option("--wait", help="Wait for the samples too.")] = False,
    timeout: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="Wait, but no longer than this.")
    ] = None,
    token_file: TokenFile = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """Print the curve, after disclosure control. If the fit is under way, wait for it."""
    with _opened(study_id, token_file, url, allow_http) as study:
        fit = study.result(wait=wait or study.show().status != "waiting", timeout=timeout)
    if as_json:
        say(json.dumps(fit.to_dict()))
    else:
        display.show_fit(fit)


@app.command()
def audit(
    study_id: StudyId,
    token_file: TokenFile = None,
    as_json: AsJson = False,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """List which role did what, and when."""
    with _opened(study_id, token_file, url, allow_http) as study:
        log = study.audit()
    if as_json:
        say(json.dumps(log.model_dump(mode="json")))
    else:
        for event in log.events:
            say(f"{event.at.isoformat(timespec='seconds')}  {event.role:<9}{event.action}")
        if log.omitted:
            say(f"Repeats of an action left out: {log.omitted}")


@app.command()
def delete(
    study_id: StudyId,
    token_file: TokenFile = None,
    url: Url = DEFAULT_URL,
    allow_http: AllowHttp = False,
) -> None:
    """Erase the study, with its samples and result. This takes the analyst's token."""
    with _opened(study_id, token_file, url, allow_http) as study:
        study.delete()
    say("The study is erased.")


@contextmanager
def _opened(study_id: str, file: Path | None, url: str, allow_http: bool) -> Iterator["Study"]:
    token = secret("UNLINKED_TOKEN", file)
    if token is None:
        fail("give your token for this study, in UNLINKED_TOKEN or with --token-file")
    with connected(url, allow_http) as client:
        yield client.study(study_id, token)


def _given(**options: object) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _prepare(folder: Path) -> None:
    """Fail before the study is opened, since its tokens come only once."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if any(folder.glob("*.token")):
        fail(f"{folder} already holds a study's tokens; choose another --token-dir")
    tempfile.TemporaryFile(dir=folder).close()


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
