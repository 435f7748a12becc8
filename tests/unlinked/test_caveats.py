"""Every warning comes from one table, which the source and the docs both match."""

import ast
import re
from pathlib import Path
from string import Formatter
from typing import get_args

from unlinked.caveats import TEXTS
from unlinked.data.output import Outcome

ROOT = Path(__file__).parents[2]
SOURCES = {
    path.relative_to(ROOT).as_posix(): list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    for package in ("unlinked", "service", "workers")
    for path in (ROOT / package).rglob("*.py")
    if path != ROOT / "unlinked/caveats.py"
}


def code_of(key):
    return key.partition("/")[0]


def calls(nodes, name):
    return [
        node
        for node in nodes
        if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == name
    ]


def figures_of(key):
    return {name for _, name, _, _ in Formatter().parse(TEXTS[key]) if name}


def keys_in(nodes):
    """A key is named whole, or as `code/` in a file that also names its second half."""
    if not calls(nodes, "caveat"):
        return set()
    words = {node.value for node in nodes if isinstance(node, ast.Constant)}
    return {key for key in TEXTS if set(re.split("(?<=/)", key)) <= words or key in words}


def test_only_the_table_builds_a_warning():
    # `Caveat(**stored)` restores one that the table built.
    built = [
        f"{path}:{call.lineno}"
        for path, nodes in SOURCES.items()
        for call in calls(nodes, "Caveat")
        if call.args or any(keyword.arg for keyword in call.keywords)
    ]
    assert built == []


def test_every_key_is_used():
    # An outcome that is a limit is its own warning's key.
    limits = {outcome for outcome in get_args(Outcome) if outcome.endswith("_limit")}
    assert limits.union(*map(keys_in, SOURCES.values())) == TEXTS.keys()


def test_every_call_names_a_key_and_gives_its_figures():
    for path, nodes in SOURCES.items():
        for call in calls(nodes, "caveat"):
            names = {keyword.arg for keyword in call.keywords}
            if isinstance(key := call.args[0], ast.Constant) and None not in names:
                assert names == figures_of(key.value), f"{path}:{call.lineno}"


def test_the_reference_lists_each_code_once():
    page = (ROOT / "docs/reference/warnings.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)
    assert sorted(listed) == sorted(set(map(code_of, TEXTS)))
