"""The packages say what they need, and the set-up script says what the machine lacks."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import hrcs_core

ROOT = Path(__file__).resolve().parents[1]
PYTHON_PACKAGES = sorted(path.parent.name for path in ROOT.glob("hrcs_*/setup.py"))
# No rosdep key exists for the first; the second are the optional extras of pyproject.toml.
FROM_PIP = {"lz4", "mcap", "osqp", "plotly", "zstandard"}
OPTIONAL = {"cvxpy", "dask", "distributed", "lanelet2", "libsumo", "pyproj", "sumo", "sumolib"}


def imported_by(package, folder):
    names = set()
    for path in (ROOT / package / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                names.add(node.module)
    return {name.split(".")[0] for name in names} - sys.stdlib_module_names - {package}


@pytest.mark.parametrize("package", PYTHON_PACKAGES)
def test_package_xml_lists_all_that_the_code_imports(package):
    keys = ElementTree.parse(ROOT / package / "package.xml").findall("exec_depend")
    listed = {key.text.removeprefix("python3-").removesuffix("-pip") for key in keys}
    assert imported_by(package, package) - listed - FROM_PIP - OPTIONAL == set()


@pytest.mark.parametrize("package", PYTHON_PACKAGES)
def test_package_xml_lists_the_packages_that_colcon_test_must_put_on_the_path(package):
    manifest = ElementTree.parse(ROOT / package / "package.xml").getroot()
    listed = {key.text for key in manifest if key.tag.endswith("depend")}
    assert imported_by(package, "test") & set(PYTHON_PACKAGES) <= listed


@pytest.mark.parametrize("package", PYTHON_PACKAGES)
def test_a_package_cut_off_from_the_files_that_it_installs_says_so(package, tmp_path):
    script = (ROOT / package / "setup.py").read_text()
    for pattern in re.findall(r'glob\("(\.\./.+?)"\)', script):
        result = subprocess.run(
            [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
        )
        assert result.returncode == 1
        assert f"{package} installs {pattern}, which is missing" in result.stderr


def test_the_shared_fixtures_need_no_package_on_the_path():
    block = f"import sys; sys.modules.update(dict.fromkeys({PYTHON_PACKAGES}))"
    load = f"import runpy; runpy.run_path({str(ROOT / 'conftest.py')!r})"
    subprocess.run([sys.executable, "-c", f"{block}; {load}"], check=True)


def test_every_package_has_the_same_version():
    manifests = ROOT.glob("hrcs_*/package.xml")
    versions = [ElementTree.parse(path).findtext("version") for path in manifests]
    for path in (ROOT / "pyproject.toml", *ROOT.glob("hrcs_*/setup.py")):
        versions += re.findall(r'^\s*version ?= ?"(.+?)"', path.read_text(), re.MULTILINE)
    assert versions == [hrcs_core.__version__] * 2 * (len(PYTHON_PACKAGES) + 1)


@pytest.mark.parametrize(("present", "advice"), [("cmake", "g++"), ("g++", "cmake")])
def test_a_missing_build_tool_is_named_before_anything_is_installed(present, advice, tmp_path):
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    tools = tmp_path / "bin"
    tools.mkdir()
    for name in ("bash", "dirname", "flock", "readlink", "make", present):
        if not shutil.which(name):
            pytest.skip(f"this machine has no {name}")
        (tools / name).symlink_to(shutil.which(name))
    result = subprocess.run(
        [tmp_path / "scripts" / "in-ros", "true"],
        env={"PATH": str(tools), "PYTHON": os.path.realpath(sys.executable)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 2
    assert result.stderr.endswith(f"sudo apt install {advice}\n")
    assert not (tmp_path / ".venv").exists()


def test_tools_that_the_system_may_have_too_run_in_the_python_of_the_venv():
    """Pip installs no command for a library that a sourced ROS 2 has already brought."""
    scripts = (ROOT / "Makefile").read_text() + (ROOT / "scripts" / "in-ros").read_text()
    calls = re.findall(r"(?:\$\(DEV\)|if !) (python -m )?(colcon|pytest|mypy)\b", scripts)
    assert sorted(set(calls)) == [("python -m ", tool) for tool in ("colcon", "mypy", "pytest")]
