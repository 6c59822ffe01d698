import re
import runpy
from pathlib import Path

from hrcs_sim import api

ROOT = Path(__file__).resolve().parents[2]


def test_the_manual_lists_exactly_the_public_names():
    names = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").split("\n## ")[1]
    assert set(re.findall(r"^\| `(\w+)", names, re.MULTILINE)) == set(api.__all__)
    assert all(hasattr(api, name) for name in api.__all__)


def test_the_manuals_first_example_runs(capsys):
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    exec(manual.split("```python\n")[1].split("```")[0], {})
    assert capsys.readouterr().out.startswith("True ")


def test_the_example_scheduler_is_safe_and_favours_the_main_road(capsys):
    runpy.run_path(str(ROOT / "examples" / "custom_scheduler.py"), run_name="__main__")
    printed = capsys.readouterr().out
    default_s, favoured_s = map(float, re.findall(r"on the main road (\S+) s", printed))
    assert printed.count("safe True") == 2
    assert favoured_s < default_s
