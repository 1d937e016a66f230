"""Runs the manual's `sh` and `python` blocks, a page at a time, and follows its links."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from app.launch import environment
from app.settings import Settings
from dewitt import catalog
from tests.support.needs import ROOT, data_file
from tests.surface.record import recorded_calculations

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Each page takes seconds, so the quick tests run only these.
FIRST_READ = ("README", "month-end", "library", "http")


def blocks(page, language):
    """`make` is left out: it is what runs these tests, and the demonstration has a test of its own."""
    found = re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    return "\n".join(block for block in found if not block.startswith("make "))


@pytest.mark.parametrize(
    ("page", "language"),
    [
        pytest.param(
            page,
            language,
            id=f"{page.stem}-{language}",
            marks=[] if page.stem in FIRST_READ else pytest.mark.slow,
        )
        for page in PAGES
        for language in ("sh", "python")
        if blocks(page, language)
    ],
)
def test_the_pages_commands_succeed(page, language, client, tmp_path):
    script = blocks(page, language).replace("http://127.0.0.1:8000", str(client.base_url))
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    variables = environment({"DEWITT_HOME": str(tmp_path / "home")})
    variables |= {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", "no_proxy": "*"}
    if "DATA" in script:
        variables["DATA"] = str(data_file("."))
    command = ["bash", "-euo", "pipefail", "-c"] if language == "sh" else [sys.executable, "-c"]
    done = subprocess.run([*command, script], cwd=tmp_path, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-1000:] + done.stderr[-2000:]
    assert not re.search(r'"status": ?("failed"|[45]\d\d)', done.stdout), done.stdout[-2000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"]\((?!https?:|#)([^)#\s]+)(?:#[^)]*)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_manual_covers_every_page_calculation_file_kind_and_setting():
    manual = "".join(page.read_text() for page in PAGES)
    names = [*recorded_calculations(), *(f"`{kind}`" for kind in catalog.FILE_KINDS)]
    names += [f"DEWITT_{setting.upper()}" for setting in Settings.model_fields]
    assert [name for name in names if name not in manual] == []
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in PAGES[0].read_text()] == []
