"""Describes the Python interface, the commands, the HTTP API and the R client as sets of facts.

Each part, such as a function or a route, has its own set. A fact that begins with `requires` is a
demand on the caller, which may go but not come. Any other is an offer, which may come but not go.
"""

import dataclasses
import inspect
import json
import pkgutil
import subprocess
import typing
from importlib import import_module

from pydantic import BaseModel
from typer.main import get_command

from tests.service.harness import ROOT, installed

PACKAGES = [
    "unlinked",
    "unlinked.client",
    "unlinked.noise",
    "unlinked.privacy",
    "unlinked.study",
    "unlinked.tables",
]
MODULES = [f"unlinked.{name}" for name in ("errors", "result", "spec")]
FUNCTIONS = ["service.app:create_app", "workers.task:run"]
PROTOCOLS = {"__enter__", "__exit__", "__call__", "__iter__", "__len__"}
# These defaults may depend on other fields, so test_results.py pins their effect.
DEPENDENT = {"method", "direction", "x_label", "y_label"}
# On `Unknown` these only ever raised an error, so no working program uses them.
REFUSED = {"bounds", "cdf", "characteristic", "draw", "excess", "kernel", "reach"}
R_ARGUMENTS = """
source("clients/unlinked.R")
for (f in lsf.str()) {
  given <- formals(get(f))
  writeLines(paste(f, seq_along(given), names(given), sapply(given, deparse1), sep = "\\t"))
}
"""


def breaks(then, now):
    """List the changes that could stop a program written against `then`."""
    found = [f"{part} is gone" for part in then if part not in now]
    for part in then.keys() & now.keys():
        old, new = set(then[part]), set(now[part])
        found += [f"{part} lost: {fact}" for fact in old - new if not fact.startswith("requires")]
        found += [f"{part} now {fact}" for fact in new - old if fact.startswith("requires")]
    return sorted(found)


def _default(name, value):
    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json", exclude_defaults=True)
    text = json.dumps(value, default=lambda other: type(other).__name__)
    return set() if name in DEPENDENT else {f"{name} = {text}"}


def _choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return set(typing.get_args(annotation))
    return {choice for part in typing.get_args(annotation) for choice in _choices(part)}


def _arguments(function):
    facts = set()
    for place, (name, each) in enumerate(inspect.signature(function).parameters.items()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            facts.add(f"any {each.kind.description}")
            continue
        if each.kind != each.KEYWORD_ONLY:
            facts.add(f"{name} at {place}")
        if each.kind != each.POSITIONAL_ONLY:
            facts.add(f"takes {name}")
        facts |= (
            {f"requires {name}"} if each.default is each.empty else _default(name, each.default)
        )
    return facts


def _fields(model):
    facts = set()
    for name, field in model.model_fields.items():
        facts |= {f"takes {name}", *(f"{name} may be {c}" for c in _choices(field.annotation))}
        if field.is_required():
            facts.add(f"requires {name}")
        elif field.default_factory is None:
            facts |= _default(name, field.default)
    return facts


def _class(name, cls):
    facts = set()
    if issubclass(cls, BaseModel):
        facts = _fields(cls)
    elif inspect.isfunction(cls.__init__):
        facts = _arguments(cls.__init__)
    elif issubclass(cls, tuple):
        facts = _arguments(cls)
    if issubclass(cls, Exception):
        facts |= {f"is a {base.__name__}" for base in cls.__mro__}
    if dataclasses.is_dataclass(cls):
        facts |= {f"has {field.name}" for field in dataclasses.fields(cls)}
    parts = {name: facts}
    inherited = {*dir(BaseModel), *dir(Exception), *dir(tuple)}
    for member in set(dir(cls)) - inherited - (REFUSED if cls.__name__ == "Unknown" else set()):
        if member in PROTOCOLS or not member.startswith("_"):
            value = getattr(cls, member)
            if inspect.isroutine(value) and callable(value):
                parts[f"{name}.{member}"] = _arguments(value)
            else:
                facts.add(f"has {member}")
    return parts


def public_names():
    names = [f"{package}:{name}" for package in PACKAGES for name in import_module(package).__all__]
    for module in MODULES:
        names += [
            f"{module}:{name}"
            for name, value in inspect.getmembers(import_module(module), inspect.isclass)
            if value.__module__ == module and not name.startswith("_")
        ]
    return [*names, *FUNCTIONS]


def python(names):
    from unlinked.client import Client

    parts = {}
    for name in names:
        try:
            value = pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            continue
        if inspect.isclass(value):
            parts |= _class(name, value)
        else:
            parts[name] = _arguments(value) if inspect.isfunction(value) else set()
    for package in PACKAGES:
        parts[package] = {f"exports {name}" for name in import_module(package).__all__}
    with Client("http://127.0.0.1") as client:  # It connects only when it is asked for something.
        parts |= _class("Client().jobs", type(client.jobs))
    parts["Client().jobs"] = set()  # Users never construct it.
    return parts


def r_functions():
    command = [installed("Rscript"), "--vanilla", "-"]
    lines = subprocess.check_output(command, input=R_ARGUMENTS, cwd=ROOT, text=True).splitlines()
    parts = {}
    for function, place, name, default in (line.split("\t") for line in lines):
        facts = parts.setdefault(function, set())
        if "takes ..." not in facts:  # After the dots, an argument is given only by name.
            facts.add(f"{name} at {place}")
        facts.add(f"takes {name}")
        if name != "...":
            facts.add(f"{name} = {default}" if default else f"requires {name}")
    return parts


def _command(name, command):
    facts = set()
    positional = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        labels = [*each.opts, *each.secondary_opts]
        if each in positional:
            labels = [f"argument {positional.index(each)}"]
        values = 0 if getattr(each, "is_flag", False) else each.nargs
        variables = [each.envvar] if isinstance(each.envvar, str) else each.envvar or []
        for label in labels:
            facts.add(f"{label} takes {values}")
            facts |= {f"{label} reads {variable}" for variable in variables}
            facts |= {f"{label} may be {c}" for c in _choices(each.type_descriptor.annotation)}
            if each.multiple:
                facts.add(f"{label} repeats")
            if each.required:
                facts.add(f"requires {label}")
            elif each.default is not None and label.removeprefix("--") not in DEPENDENT:
                facts |= _default(label, each.default)
    parts = {name: facts}
    for word, child in getattr(command, "commands", {}).items():
        parts |= _command(f"{name} {word}", child)
    return parts


def commands():
    from service.app import create_app
    from service.cli import app

    settings = typing.get_args(typing.get_type_hints(create_app)["settings"])[0]
    prefix = settings.model_config["env_prefix"]
    return _command("unlinked", get_command(app)) | {f"environment {prefix}*": _fields(settings)}


def _schema(schema, at, sent):
    """Describe a JSON schema of something that the caller sends, or else receives."""
    facts = set()
    if "$ref" in schema:
        facts.add(f"{at} is {schema['$ref'].rpartition('/')[2]}")
    if "type" in schema:
        facts.add(f"{at} is {schema['type']}")
    values = [schema["const"]] if "const" in schema else schema.get("enum", [])
    facts |= {f"{at} may be {value}" for value in values}
    if sent and schema.get("default") is not None and not isinstance(schema["default"], dict):
        facts |= _default(at.removeprefix("$.").removeprefix("query "), schema["default"])
    for key in ("anyOf", "oneOf", "allOf", "prefixItems"):
        for option in schema.get(key, []):
            facts |= _schema(option, at, sent)
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            facts |= _schema(schema[key], f"{at}[]", sent)
    for name, field in schema.get("properties", {}).items():
        facts |= {f"has {at}.{name}"} | _schema(field, f"{at}.{name}", sent)
    verb = "requires" if sent else "always gives"
    return facts | {f"{verb} {at}.{name}" for name in schema.get("required", [])}


def _named(node, schemas, seen):
    """Add to `seen` the names of the schemas that a part of the document leads to."""
    if isinstance(node, dict):
        name = node.get("$ref", "").rpartition("/")[2]
        if name and name not in seen:
            seen.add(name)
            _named(schemas[name], schemas, seen)
        node = list(node.values())
    for child in node if isinstance(node, list) else ():
        _named(child, schemas, seen)


def _content(holder, at, sent):
    facts = {at}
    for media, body in holder.get("content", {}).items():
        facts |= {f"{at} {media}"} | _schema(body.get("schema", {}), f"{at} {media}", sent)
    return facts | {f"{at} header {name}" for name in holder.get("headers", {})}


def _operation(operation):
    facts = {f"id {operation['operationId']}"}
    for each in operation.get("parameters", []):
        at = f"{each['in']} {each['name']}"
        facts |= {at} | _schema(each.get("schema", {}), at, True)
        if each.get("required"):
            facts.add(f"requires {at}")
    if body := operation.get("requestBody"):
        facts |= _content(body, "body", True)
        if body.get("required"):
            facts.add("requires a body")
    for status, response in operation["responses"].items():
        facts |= _content(response, status, False)
    return facts


def http(document):
    schemas = document["components"]["schemas"]
    parts = {f"schema {name}": set() for name in schemas}
    sent, received = set(), set()
    for path, operations in document["paths"].items():
        for verb, operation in operations.items():
            parts[f"{verb.upper()} {path}"] = _operation(operation)
            _named([operation.get("parameters"), operation.get("requestBody")], schemas, sent)
            _named(operation["responses"], schemas, received)
    for names, is_sent in ((sent, True), (received, False)):
        for name in names:
            parts[f"schema {name}"] |= _schema(schemas[name], "$", is_sent)
    return parts
