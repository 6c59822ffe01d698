"""Fixtures that every package's tests share.

No test imports rclpy, a generated message or libsumo itself: their native libraries crash a process
that has loaded them together. Such code runs in children, which the `ros` fixture starts and ends.
"""

from __future__ import annotations

import contextlib
import functools
import os
import runpy
import shutil
import signal
import subprocess
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path

import pytest

# By its path, since `colcon test` gives a package's tests only the packages that it depends on.
_LOOPBACK = Path(__file__).parent / "hrcs_sim" / "hrcs_sim" / "ros" / "loopback.py"
PrivateDomain = runpy.run_path(str(_LOOPBACK))["PrivateDomain"]

DEADLINE_S = 180.0  # only a broken test waits this long, however busy the machine

# The matrices are small, and the workers already use every core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


class Child:
    """A process in a group of its own, with its stdout and stderr in one file."""

    def __init__(self, command: list[str], environment: dict[str, str], log: Path) -> None:
        self._log = log
        with log.open("wb") as output:
            self.process = subprocess.Popen(
                command,
                env=environment,
                cwd=log.parent,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                # A background job inherits SIGINT ignored; a terminal's does not.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        self.pid = self.process.pid

    @property
    def output(self) -> str:
        return self._log.read_text(errors="replace")

    def wait_until(self, condition: Callable[[], object], timeout_s: float = DEADLINE_S) -> None:
        """Fails if the child ends, or the time runs out, before the condition holds."""
        deadline = time.monotonic() + timeout_s
        while True:
            hopeless = self.process.poll() is not None or time.monotonic() > deadline
            if condition():
                return
            assert not hopeless, f"waited in vain (exit {self.process.poll()}):\n{self.output}"
            time.sleep(0.05)

    def wait_for(self, text: str, timeout_s: float = DEADLINE_S) -> None:
        self.wait_until(lambda: text in self.output, timeout_s)

    def wait(self, timeout_s: float = DEADLINE_S) -> int:
        """The exit status."""
        self.wait_until(lambda: self.process.poll() is not None, timeout_s)
        return self.process.returncode

    def send(self, number: int) -> None:
        """Signals the whole group, as a terminal does on Ctrl-C."""
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.pid, number)

    def end(self) -> None:
        """Asks first, since a killed DDS process leaves its shared memory behind."""
        self.send(signal.SIGINT)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(5.0)
        self.send(signal.SIGKILL)
        self.process.wait()


class Ros:
    """Starts children in the test's folder, on a DDS domain of the test's own."""

    def __init__(self, environment: dict[str, str], folder: Path) -> None:
        self.environment = environment
        self.children: list[Child] = []
        self._folder = folder

    def start(self, *command: object) -> Child:
        log = self._folder / f"child_{len(self.children)}.log"
        self.children.append(Child([str(word) for word in command], self.environment, log))
        return self.children[-1]

    def python(self, *arguments: object) -> Child:
        return self.start(sys.executable, *arguments)

    def run(self, code: str, *arguments: object, timeout_s: float = DEADLINE_S) -> str:
        """Runs Python source to its end, which must be a success, and returns its output."""
        child = self.python("-c", textwrap.dedent(code), *arguments)
        assert child.wait(timeout_s) == 0, child.output
        return child.output


@functools.cache
def _why_no_ros() -> str:
    probe = [sys.executable, "-c", "import rclpy.node; from hrcs_msgs.msg import Roster"]
    result = subprocess.run(probe, capture_output=True, text=True, check=False)
    return "" if result.returncode == 0 else (result.stderr.strip() or "crash").splitlines()[-1]


@pytest.fixture
def ros(tmp_path: Path) -> Iterator[Ros]:
    if reason := _why_no_ros():
        # Where ROS 2 is meant to be there, a skip would hide that nothing was tested.
        refuse = pytest.fail if "AMENT_PREFIX_PATH" in os.environ else pytest.skip
        refuse(f"needs ROS 2 and hrcs_msgs, as `make test` provides ({reason})")
    with contextlib.closing(PrivateDomain()) as domain:
        extra = {"PYTHONUNBUFFERED": "1", "ROS_LOG_DIR": str(tmp_path / "ros_log")}
        extra["ROS_HOME"] = str(tmp_path / "ros_home")  # where a coordinator keeps its memory
        children = Ros(domain.environment() | extra, tmp_path)
        yield children
        for child in children.children:
            child.end()


@pytest.fixture(scope="session")
def _tf2_msgs(tmp_path_factory: pytest.TempPathFactory) -> dict[str, str]:
    """The search paths that add `tf2_msgs`. The ROS 2 wheels lack it, so it is generated here."""
    if find_spec("tf2_msgs"):
        return {}
    folder = tmp_path_factory.mktemp("tf2_msgs")
    (folder / "msg").mkdir()
    (folder / "msg" / "TFMessage.msg").write_text("geometry_msgs/TransformStamped[] transforms\n")
    for name in ("CMakeLists.txt", "package.xml"):
        text = (Path(__file__).parent / "hrcs_msgs" / name).read_text()
        text = text.replace("hrcs_msgs", "tf2_msgs").replace("builtin_interfaces", "geometry_msgs")
        (folder / name).write_text(text)
    options = ["-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={sys.executable}"]
    build = [sys.executable, "-m", "colcon", "build", "--merge-install", "--cmake-args", *options]
    result = subprocess.run(build, cwd=folder, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    [modules] = (folder / "install").glob("**/*-packages")
    return {"PYTHONPATH": str(modules), "LD_LIBRARY_PATH": str(folder / "install" / "lib")}


@pytest.fixture
def ros_with_tf(ros: Ros, request: pytest.FixtureRequest) -> Ros:
    """As `ros`, for children that use `/tf`."""
    for name, path in request.getfixturevalue("_tf2_msgs").items():
        ros.environment[name] = os.pathsep.join(filter(None, [ros.environment.get(name), path]))
    return ros


@pytest.fixture
def programs(tmp_path: Path) -> Iterator[Ros]:
    """As `ros`, for children that do not use DDS."""
    children = Ros(dict(os.environ), tmp_path)
    yield children
    for child in children.children:
        child.end()


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, which makes no requests of its own."""
    playwright = pytest.importorskip("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    program = next(found, None) or pytest.skip("no Chromium on PATH")
    quiet = "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
    quiet += " --disable-component-update --disable-sync"
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(
            executable_path=program, args=quiet.split(), timeout=1e3 * DEADLINE_S
        )


@pytest.fixture
def open_page(browser):
    """Opens a served page. The test fails if a script does, or if another server is asked."""
    context, trouble = browser.new_context(), []
    context.set_default_timeout(1e3 * DEADLINE_S)

    def load(address: str, width: int = 1280):
        page, own = context.new_page(), address.rpartition("/")[0] + "/"
        page.set_viewport_size({"width": width, "height": 720})
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("request", lambda sent: sent.url.startswith(own) or trouble.append(sent.url))
        page.goto(address)
        return page

    yield load
    context.close()
    assert not trouble


@pytest.hookimpl(tryfirst=True)  # before pytest-xdist reads the groups
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    for item in items:
        if "ros" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.xdist_group("dds"))
            item.add_marker(pytest.mark.dds)
