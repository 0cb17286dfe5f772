"""Runs the code blocks of the README and of docs/, each page in a folder of its own.

A comment on the line before a block changes what is done with it:

    <!-- file: NAME -->       the block is saved as that file
    <!-- not run: REASON -->  the block is left out

The commands that build or install are left out too, since CI itself is made of them. The blocks of
Rust are documentation tests of the crate.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

PROJECT = Path(__file__).parents[2]
BUILT = Path(os.environ.get("CARGO_TARGET_DIR", PROJECT / "target")) / "debug"
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(?:<!-- (file|not run): ([^\n]*) -->\n+)?```(\w*)\n(.*?)^```$", re.M | re.S)
BUILDS = re.compile(
    r"^((?:\w+=\w+ )?cargo (install|bench|doc|build)|pip install|scripts/test)\b.*$", re.M
)
# What has been built stands in for cargo, the long measurements shrink to one small problem,
# and of the other solvers only SciPy's run.
SUBSTITUTES = {
    "cargo run --release --": "mansamp",
    "cargo run --example ": f"{BUILT}/examples/",
    "--set more-wild": "--set more-wild --problems mw-7",
    "--runs 10": "--runs 2",
    "i < 100000": "i < 2000",
    "compare.py more-wild": "compare.py more-wild --only mw-7",
    "clock.py more-wild": "clock.py more-wild --only mw-7",
    "peers.py ": "peers.py --problems mw-7 ",
    ",ms-p": "",
    ",nomad": "",
}


class Block(NamedTuple):
    mark: str
    argument: str
    language: str
    code: str


def blocks(page):
    return [Block(*found) for found in BLOCK.findall(page.read_text(encoding="utf-8"))]


def run(command, folder):
    path = os.pathsep.join([str(BUILT), str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    return subprocess.run(
        command, cwd=folder, env=environment, input="", capture_output=True, text=True
    )


def assert_succeeds(command, folder):
    done = run(command, folder)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}{done.stderr}"


def shortened(commands):
    for long, short in SUBSTITUTES.items():
        commands = commands.replace(long, short)
    return BUILDS.sub("", commands)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_the_code_of_a_page_runs(page, tmp_path):
    for name in ("problems", "scripts"):
        shutil.copytree(PROJECT / name, tmp_path / name)
    script = []
    for block in blocks(page):
        if block.mark == "file":
            (tmp_path / block.argument).write_text(block.code, encoding="utf-8")
        elif block.mark == "not run":
            continue
        elif block.language == "sh":
            assert_succeeds(["bash", "-eo", "pipefail", "-c", shortened(block.code)], tmp_path)
        elif block.language == "python":
            script.append(block.code)
        elif block.language == "toml":
            # A part of a file is no whole problem, but only a wrong key or value is given a line.
            (tmp_path / "part.toml").write_text(block.code, encoding="utf-8")
            assert "part.toml, line" not in run(["mansamp", "eval", "part.toml"], tmp_path).stderr
        elif block.language == "rust":
            crate = (PROJECT / "src" / "lib.rs").read_text(encoding="utf-8")
            assert f'include_str!("../{page.relative_to(PROJECT)}")' in crate
        else:
            assert not re.search(r"^(\$ )?mansamp ", block.code, re.M), "mark this block as sh"
    if script:
        assert_succeeds([sys.executable, "-c", "\n".join(script)], tmp_path)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", BLOCK.sub("", page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        text = re.sub(r"`[^`]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken
