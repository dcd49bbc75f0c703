"""The commands and code of the README and the manual run, in order, in an empty folder a page."""

import os
import re
import runpy
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^( *)(`{3,})(\w*)([^\n]*)\n(.*?)^\1\2 *$", re.MULTILINE | re.DOTALL)
SETUP = re.compile(r"^(git clone\b.*(\ncd .*)?|(cd \S+ && )?make\b.*)$", re.MULTILINE)


def program(page):
    """A page as one Python program, so that a block can use the names of those before it."""
    text = page.read_text("utf-8")
    lines = ["import os, pathlib, subprocess", "names = {'__name__': '__main__'}"]
    lines.append("environment = dict(os.environ)")  # as it is before a block starts MPI
    for block in FENCE.finditer(text):
        language, code = block[3], textwrap.dedent(block[5])
        if language == "python":
            code = "\n" * text.count("\n", 0, block.start(5)) + code  # for true line numbers
            lines.append(f"exec(compile({code!a}, {str(page)!a}, 'exec'), names)")
        elif language in ("sh", "bash"):
            code = SETUP.sub("", code) if page.name == "README.md" else code
            lines.append(f"subprocess.run(['bash', '-exc', {code!a}], env=environment, check=True)")
        elif title := re.search(r'title="([^"]+)"', block[4]):
            lines.append(f"file = pathlib.Path({title[1]!a})")
            lines.append("file.parent.mkdir(parents=True, exist_ok=True)")
            lines.append(f"file.write_text({code!a}, 'utf-8')")
    return "\n".join(lines)


def run(page, folder):
    if page.name == "README.md":  # its reader stands in the checkout, after `make install`
        (folder / ".venv").symlink_to(sys.prefix)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    return subprocess.run(
        [sys.executable, "-"],
        input=program(page),
        cwd=folder,
        env=os.environ | {"PATH": path, "MPLBACKEND": "agg"},
        capture_output=True,
        encoding="utf-8",
        timeout=900,
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_block_of_a_page_runs(page, tmp_path):
    done = run(page, tmp_path)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]


def test_blocks_build_on_those_before_them(tmp_path):
    page = tmp_path / "README.md"
    page.write_text(
        "```sh\ngit clone URL\ncd folder\nmake demo\n```\n"
        '```toml title="a.toml"\nn = 1\n```\n'
        "- A list:\n\n    ```sh\n    cp a.toml b.toml\n    ```\n"
        "```text\nexit 1\n```\n"
        "```python\ncopied = open('b.toml').read()\n```\n"
        "```python\nprint(copied, end='')\n```\n"
    )
    done = run(page, tmp_path)
    assert (done.returncode, done.stdout) == (0, "n = 1\n")


@pytest.mark.parametrize("block", ["sh\nfalse\ntrue", "python\n1 / 0"])
def test_a_failing_line_fails_its_page(block, tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"```{block}\n```\n")
    assert run(page, tmp_path).returncode == 1


def test_the_tables_of_keys_are_those_of_their_declarations():
    script = runpy.run_path(str(ROOT / "scripts" / "key_tables.py"))
    page = script["PAGE"].read_text("utf-8")
    assert page == script["up_to_date"](page), "run scripts/key_tables.py"
    stale = page.replace("| `eta` |", "| `beta` |")
    assert script["up_to_date"](stale) == page != stale
