"""The tutorial's commands run as written, and its links lead somewhere."""

import json
import re
import shlex
from pathlib import Path

import pytest

from hrcs_sim.cli import main

ROOT = Path(__file__).resolve().parents[1]


def test_the_tutorial_does_what_it_says(tmp_path, monkeypatch, capsys):
    page = (ROOT / "docs" / "tutorial.md").read_text()
    monkeypatch.chdir(tmp_path)
    Path("noisy.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    for line in re.findall(r"^hrcs (.*)", page, re.MULTILINE):
        assert main(shlex.split(line, comments=True)) == line.endswith("exits with 1"), line
    printed = capsys.readouterr().out
    verdict = re.search(r"^Safe: .*", page, re.MULTILINE)[0]
    assert all(text in printed for text in (verdict, "Tube: position", "MATCH", "DIFFERENT"))
    first, noisy = (
        json.loads(Path("runs", name, "summary.json").read_text()) for name in ("first", "noisy")
    )
    assert noisy["mean_delay_s"] > first["mean_delay_s"]


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_each_link_of_the_manual_leads_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{file}#{anchor}"
