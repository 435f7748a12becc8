"""The Markdown pages of the project, and a runner for the examples in them."""

import os
import re
import shlex
import subprocess
from pathlib import Path

from typer.testing import CliRunner

from service.cli import app

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
MANUAL = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
ADDRESS = "http://127.0.0.1:8000"
BLOCK = re.compile(
    r"(?P<excused><!-- not run: [^\n]+ -->\s+)?^ *```(?P<language>\w*)\n(?P<code>.*?)^ *```",
    re.DOTALL | re.MULTILINE,
)


def name(page):
    return str(page.relative_to(ROOT))


def examples(page):
    """Each block of Python, or of shell that calls `unlinked` or `curl`, unless it is excused."""
    calls = re.compile(r"(^|[ (])(unlinked|curl) ", re.MULTILINE)
    return [
        (block["language"], block["code"])
        for block in BLOCK.finditer(page.read_text())
        if not block["excused"]
        and (
            block["language"] == "python"
            or (block["language"] in {"sh", "bash", "console"} and calls.search(block["code"]))
        )
    ]


def commands(code):
    """Split a block of shell at the line ends that are neither escaped nor quoted."""
    command = ""
    for line in code.replace("\\\n", "").splitlines(keepends=True):
        command += line
        try:
            words = shlex.split(command, comments=True)
        except ValueError:
            continue
        if words:
            yield command.strip()
        command = ""
    assert not command, f"a quote is never closed: {command}"


class Reader:
    """Follows a page from top to bottom, in the current folder, with the service at `url`."""

    def __init__(self, url):
        self.url = url
        self.names = {}
        self.variables = {"UNLINKED_URL": url}

    def run(self, language, code):
        """Run a block, and return what its shell commands print."""
        assert "://" not in code.replace(ADDRESS, ""), f"only {ADDRESS} may be called: {code}"
        code = code.replace(ADDRESS, self.url)
        if language == "python":
            exec(code, self.names)
            return ""
        if language == "console":
            code = "\n".join(re.findall(r"^\$ (.*)", code, re.MULTILINE))
        return "".join(map(self.command, commands(code)))

    def command(self, command):
        if assignment := re.fullmatch(r"(\w+)=\$\((.*)\)", command, re.DOTALL):
            self.variables[assignment[1]] = self.command(assignment[2]).strip()
            return ""
        program, _, rest = command.partition(" ")
        assert program in {"unlinked", "curl", "echo", "python3"}, f"cannot run: {command}"
        if program == "curl":
            return self.shell(f"curl -q -sS --fail --noproxy '*' {rest}")
        if program != "unlinked":
            return self.shell(command)
        # The shell expands the arguments, and the command runs here, which saves its start-up.
        arguments = self.shell(rf"printf '%s\0' {rest}").split("\0")[:-1]
        assert arguments[0] not in {"serve", "worker"}, f"would never end: {command}"
        done = CliRunner().invoke(app, arguments, env=self.variables, catch_exceptions=False)
        assert done.exit_code == 0, f"{command}\n{done.output}"
        return done.stdout

    def shell(self, command):
        variables = os.environ | self.variables
        return subprocess.check_output(["sh", "-ec", command], env=variables, text=True, timeout=90)
