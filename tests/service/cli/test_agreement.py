"""What the parties agree first: variables, labels and a partner secret."""

import json

import numpy as np
import pytest

from service.cli.terms import term_rows
from unlinked import SpecError
from unlinked.client import AccessError, InvalidRequestError
from unlinked.study import StudyTerms, Variable, Variables

NO_NOISE = {"noise": {"family": "none"}}
CREATE = ["create", "--title", "T", "--noise", "laplace:sd=2"]
NAMES = ["--x-name", "Income", "--x-unit", "francs", "--y-name", "Food"]
PHRASE = "blå herring at dawn"
VALUES = np.arange(80.0)


def sample_file(folder, *labels):
    rows = [f'{n},"{labels[n % len(labels)]}"' for n in range(80)]
    (folder / "a.csv").write_text("\n".join(["pay,zone", *rows]))
    return [folder / "a.csv", "--column", "pay"]


def opened(study, *options):
    new = json.loads(study(*CREATE, *options, "--json"))
    return new["id"], *({"UNLINKED_TOKEN": new["tokens"][role]} for role in ("x", "y", "analyst"))


def test_python_agrees_variables_and_labels_and_a_refused_provider_sends_again(client):
    variables = Variables(x=Variable(name="Income", unit="francs"), y=Variable(name="Food"))
    labels = {"strata": ["north", "south"]}
    new = client.create_study("T", NO_NOISE, variables=variables, labels=labels)
    x, y = (client.study(new.id, token) for token in (new.tokens.x, new.tokens.y))
    terms = x.show().terms
    assert (terms.variables["x"], terms.labels) == ({"name": "Income", "unit": "francs"}, labels)
    for strata in (None, ["north", "east"] * 40):
        with pytest.raises(InvalidRequestError) as caught:
            x.upload(VALUES, strata=strata)
        assert caught.value.problem.errors[0].pointer == "/strata"
    x.upload(VALUES, strata=["north", "south"] * 40)
    y.upload(VALUES, strata=["NORTH", " South"] * 40)
    fit = client.study(new.id, new.tokens.analyst).result(wait=True)
    assert [stratum.label for stratum in fit.strata] == ["north", "south"]
    assert fit.plot().axes[0].get_xlabel() == "Income (francs)"


def test_a_partner_secret_goes_with_added_noise_and_through_a_lost_reply(proxy):
    new = proxy.client.create_study("T", NO_NOISE)
    x, y = (proxy.client.study(new.id, token) for token in (new.tokens.x, new.tokens.y))
    seen = [x.upload(VALUES, partner_secret=PHRASE), x.show()]
    for wrong in (None, f"{PHRASE}!"):
        with pytest.raises(AccessError) as caught:
            y.upload(VALUES, partner_secret=wrong)
        assert caught.value.problem.type.endswith("partner-secret")
        seen.append(caught.value)
    proxy.faults["PUT"] = [lambda _: None]
    seen.append(y.upload(VALUES, clamp=(0, 80), epsilon=40, partner_secret=PHRASE))
    assert (seen[-1].epsilon, proxy.faults["PUT"]) == (40, [])
    assert proxy.client.study(new.id, new.tokens.analyst).result(wait=True).noise["scale"] == 2
    assert "herring" not in repr(seen) + "".join(str(headers) for _, headers in proxy.seen)


@pytest.mark.parametrize("phrase", ["", b"herring", ["herring"], "herring\udc80"])
def test_a_partner_secret_that_is_not_text_is_refused_and_not_shown(client, phrase):
    new = client.create_study("T", NO_NOISE)
    with pytest.raises(SpecError, match=r"^/partner_secret: ") as caught:
        client.study(new.id, new.tokens.x).upload(VALUES, partner_secret=phrase)
    assert "herring" not in repr(caught.value)


def test_the_command_shows_all_that_is_agreed(study):
    options = [*NAMES, "--y-unit", "[red]kg\x1b[2J\n", "--labels", 'strata="Bonn, city", Ulm']
    options += ["--bands", 0.8, "--sensitivity", 0.5, "--sensitivity", 2, "--min-count", 12]
    study_id, x, y, analyst = opened(study, *options)
    shown = study("show", study_id, **x)
    for text in (shown, study(*CREATE, *options)):
        for words in (
            "X           Income (francs)\n",
            "Y           Food ([red]kg\\x1b[2J",
            '"Bonn, city", "Ulm"',
            "laplace, sd 2 ",
            "level 0.8, replicates 200 ",
            "sensitivity 0.5, 2 ",
            "min_count   12 ",
            "the analyst alone",
        ):
            assert words in text
        assert StudyTerms.model_fields.keys() <= {line.split(" ")[0] for line in text.split("\n")}
    assert "your sample of X: Income (francs), and each record's stratum" in shown
    assert "your sample of Y: Food" in study("show", study_id, **y)
    assert "you send" not in study("show", study_id, **analyst)


def test_fields_that_the_command_has_no_words_for_are_shown():
    spec = {"bands": {"level": 0.9, "joint": True}, "quantiles": [0.25, 0.75]}
    rows = term_rows({"title": "T", "share_result": True, "spec": spec, "regions": ["north"]})
    assert rows["bands"].startswith("level 0.9, joint yes ")
    assert (rows["quantiles"], rows["regions"]) == ("0.25, 0.75", "north")


def test_the_command_checks_labels_and_names_the_axes(study, client, tmp_path):
    study_id, x, y, analyst = opened(study, *NAMES, "--labels", 'strata="Bonn, city",7')
    upload = ["upload", study_id, "--strata-column", "zone"]
    assert "label" in study(*upload, *sample_file(tmp_path, "Bonn", "7"), fails=True, **x)
    study(*upload, *sample_file(tmp_path, "Bonn, city", "7"), **x)
    study(*upload, *sample_file(tmp_path, "BONN, CITY", "007"), **y)
    page = tmp_path / "report.html"
    study("result", study_id, "--report", page, notes=1, **analyst)
    assert "Income (francs)" in page.read_text()
    study("result", study_id, "--report", page, "--x-label", "Wages", notes=1, **analyst)
    assert ("Wages" in page.read_text(), "Food" in page.read_text()) == (True, True)
    fit = client.study(study_id, analyst["UNLINKED_TOKEN"]).result()
    assert [stratum.label for stratum in fit.strata] == ["7", "Bonn, city"]
    assert str(fit) in study("result", study_id, **analyst)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--x-name", "Income"], "--y-name: "),
        (["--x-unit", "francs", "--y-name", "Food"], "--x-name: "),
        (["--x-name", "", "--y-name", "Food"], "--x-name: "),
        (["--labels", "north,south"], "as in strata=north,south"),
        (["--labels", "strata=a", "--labels", "strata=b"], "given twice"),
        (["--labels", 'strata="a,b'], "quote a whole label"),
        (["--labels", "strata="], "--labels: "),
        (["--labels", "strata=a,A"], "--labels: "),
        (["--labels", "stratum=a,b"], "--labels: "),
    ],
)
def test_a_mistake_in_the_terms_names_its_option(study, options, words):
    assert words in study(*CREATE, *options, fails=True)


def test_the_command_takes_a_partner_secret_as_it_takes_a_token(study, tmp_path):
    study_id, x, y, _ = opened(study)
    upload = ["upload", study_id, *sample_file(tmp_path, "a")]
    from_file = [*upload, "--partner-secret-file"]
    file = tmp_path / "phrase.txt"
    file.write_bytes(f"{PHRASE}\r\n".encode("utf-8-sig"))
    said = [study(*from_file, file, **x), study(*from_file, "-", piped=f"{PHRASE}\n", **x)]
    for wrong in ({}, {"UNLINKED_PARTNER_SECRET": f"{PHRASE}!"}):
        said.append(study(*upload, fails=True, **wrong, **y))
        assert "secret" in said[-1]
    said.append(study(*from_file, PHRASE, fails=True, **y))
    assert "partner secret's file" in said[-1]
    assert "must hold a phrase" in study(*upload, fails=True, UNLINKED_PARTNER_SECRET="", **y)
    assert "must hold a phrase" in study(*from_file, "-", piped="\n", fails=True, **y)
    assert "cannot hold both" in study(*from_file, "-", "--token-file", "-", fails=True)
    said.append(study(*upload, UNLINKED_PARTNER_SECRET=PHRASE, **y))
    assert "herring" not in "".join(said)


def test_the_command_names_the_row_and_the_label_and_keeps_the_service_warnings(study, tmp_path):
    study_id, x, _, _ = opened(study, "--shared", "sex,town", "--labels", "sex=Female,Male")
    rows = [f"{n},{('FEMALE', 'Female')[n % 2]},{('Ulm', 'ULM')[n % 2]}" for n in range(80)]
    lines, file = ["pay,sex,town", ",Male,Ulm", *rows], tmp_path / "a.csv"
    file.write_text("\n".join(lines))
    receipt = json.loads(study("upload", study_id, file, "--column", "pay", "--json", **x))
    (doubt,) = (each for each in receipt["warnings"] if each["code"] == "two_spellings")
    assert "'ULM' and 'Ulm'" in doubt["message"]
    file.write_text("\n".join([*lines, "7,Femal,Ulm"]))
    refusal = study("upload", study_id, file, "--column", "pay", fails=True, **x)
    assert "Row 83 of the file has the label 'Femal'" in refusal
