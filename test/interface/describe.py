"""Print the interface of a checkout as JSON: `describe.py CHECKOUT [PART]...`.

It imports the packages of CHECKOUT, so one script describes every release. The part `nodes` starts
the executables, and so needs ROS 2, held to loopback.
"""

import argparse
import ast
import contextlib
import dataclasses
import enum
import importlib
import inspect
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

MODULES = (
    "hrcs_sim.api",
    "hrcs_sim.reference",
    "hrcs_sim.rehearsal",
    "hrcs_vehicle.planning",
    "hrcs_core.records",
    "hrcs_core.settings",
    "hrcs_core.settings.vehicles",
    "hrcs_core.settings.reference",
)
CLASSES = {"hrcs_vehicle.controller": "Controller", "hrcs_coordinator.relay": "Relay"}
NODES = {
    "vehicle_node": ("car_1_controller", []),
    "bridge_node": ("car_1_bridge", ["--set=bridge.preset=twist_stamped"]),
    "coordinator_node": ("coordinator", []),
    "live_view": ("live_view", []),
}
QUICK = "--vehicles 1 --no-bag --no-report"
COMMAND_LINES = (
    "sim --vehicles 2 --out run",
    f"sim {QUICK} --set radio.loss=1 --set traffic.stall_s=1",
    f"sim {QUICK} --set radio.los=1",
    f"sim {QUICK} --out run",
    "sim --seed x",
    "analyze run/bag --no-report",
    "analyze nowhere",
    "replay run/bag --vehicle car_1",
    "replay run/bag --vehicle car_1 --set planner.time_weight_w=2000",
    "replay nowhere",
    "check default",
    "check nowhere",
    "fit nowhere",
    "study --list",
    "study nowhere",
    "bench --repeats 0",
    "--version",
)


def python(root):
    """Each public name, with its arguments in order."""
    facts = {}
    for path in (*MODULES, *CLASSES):
        module = importlib.import_module(path)
        own = [
            name
            for name, value in vars(module).items()
            if name[0] != "_" and (name.isupper() or getattr(value, "__module__", "") == path)
        ]
        for name in [CLASSES[path]] if path in CLASSES else getattr(module, "__all__", own):
            facts |= _member(f"{path}.{name}", getattr(module, name))
    return facts


def _member(path, value):
    if isinstance(value, enum.EnumMeta):
        return {f"{path}.{member.name}": member.value for member in value}
    if inspect.isfunction(value):
        return {f"{path}()": _arguments(value)}
    facts = {path: "exists"}
    if inspect.isclass(value) and value.__module__.startswith("hrcs_"):
        with contextlib.suppress(ValueError):  # an exception has no signature
            facts[f"{path}()"] = _arguments(value)
        for name, member in inspect.getmembers(value):
            if name[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                facts |= _member(f"{path}.{name}", member)
    return facts


def _arguments(function):
    """As `name`, `name=default`, or with `*` in front if it cannot be given by position."""
    texts = []
    for parameter in inspect.signature(function).parameters.values():
        default = parameter.default
        text = "*" * (parameter.kind > parameter.POSITIONAL_OR_KEYWORD) + parameter.name
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            text += "=..."
        elif default is not parameter.empty:
            text += "=..." if dataclasses.is_dataclass(default) else f"={default!r}"
        texts.append(text)
    return texts


def commands(root):
    """Each flag with its default, and the names that the commands take."""
    from hrcs_core.settings import shipped_configs
    from hrcs_sim import cli
    from hrcs_sim.rehearsal import __main__ as rehearsal
    from hrcs_sim.studies.catalogue import GROUPS, STUDIES

    facts = {f"config {name}": "exists" for name in shipped_configs()}
    facts |= {f"study {name}": "exists" for name in (*STUDIES, *GROUPS)}
    for main in (cli.main, rehearsal.main):
        with (
            mock.patch.object(
                argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
            ) as parse,
            contextlib.suppress(SystemExit),
        ):
            main([])
        facts |= _flags(parse.call_args.args[0])
    return facts


def _flags(parser):
    facts, needed = {}, []
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for command in action.choices.values():
                facts |= _flags(command)
            continue
        if not action.option_strings or action.required:
            needed.append(f"{action.dest}{action.nargs or ''}")
        for flag in action.option_strings:
            facts[f"{parser.prog} {flag}"] = "switch" if action.nargs == 0 else str(action.default)
    return facts | {f"{parser.prog} needs": " ".join(needed)}


def runs(root):
    """Exit statuses, and a run's files with their columns and keys."""
    from mcap.reader import make_reader

    from hrcs_sim.cli import main

    facts = {}
    with contextlib.redirect_stdout(io.StringIO()):
        for line in COMMAND_LINES:
            facts[f"status of hrcs {line}"] = main(line.split())
    for path in sorted(Path("run").rglob("*")):
        name = path.as_posix()
        facts[name] = "exists"
        if path.suffix == ".csv":
            facts[name] = path.read_text().splitlines()[0].split(",")
        elif path.suffix == ".json":
            facts |= dict.fromkeys(_keys(json.loads(path.read_text()), f"{name} "), "exists")
        elif path.suffix == ".mcap":
            with path.open("rb") as file:
                summary = make_reader(file).get_summary()
            for channel in summary.channels.values():
                facts[f"{name} {channel.topic}"] = summary.schemas[channel.schema_id].name
    return facts


def _keys(tree, prefix):
    for key, value in tree.items():
        yield prefix + key
        if isinstance(value, dict):
            yield from _keys(value, f"{prefix}{key}.")


def settings(root):
    """Each key's default, unit and range."""
    from hrcs_core.settings import Settings, flatten, schema

    def walk(kind, prefix):
        for name, member in schema.members(kind).items():
            if isinstance(member, schema.Group):
                yield from walk(member.kind, f"{prefix}{name}.{'NAME.' * member.named}")
            else:
                yield prefix + name, member

    facts = {key: repr(value) for key, value in flatten(Settings()).items()}
    for key, leaf in walk(Settings, ""):
        said = leaf.declaration
        facts[key] = repr(leaf.default)
        limits = {"unit": said.unit, "low": said.low, "high": said.high}
        facts |= {f"{key} {name}": x for name, x in limits.items() if x not in (None, "")}
        facts |= {f"{key}={choice}": "exists" for choice in said.choices}
    return facts


def packages(root):
    """Fields of messages in order, executables, and the arguments of launch files."""
    facts = {}
    for path in sorted(root.glob("hrcs_msgs/[ms][sr][gv]/*")):
        for side, text in enumerate(re.sub("#.*", "", path.read_text()).split("---")):
            lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
            facts[path.name + " response" * side] = [line for line in lines if "=" not in line]
            facts |= {f"{path.name} {line}": "exists" for line in lines if "=" in line}
    facts |= {f"ros2 run {package} {name}": "exists" for package, name, _ in _executables(root)}
    for setup in sorted(root.glob("hrcs_*/setup.py")):
        for name in re.findall(r"\.\./launch/([\w.]+)", setup.read_text()):
            for argument, default in _launch_arguments(root / "launch" / name):
                facts[f"ros2 launch {setup.parent.name} {name} {argument}"] = default
    return facts


def _executables(root):
    for setup in sorted(root.glob("hrcs_*/setup.py")):
        for name, module, main in re.findall(r'"(\w+) = ([\w.]+):(\w+)"', setup.read_text()):
            yield setup.parent.name, name, f"from {module} import {main}; exit({main}())"


def _launch_arguments(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == "ARGUMENTS":
            yield from ((key.value, "''") for key in node.value.keys)
        declares = isinstance(node, ast.Call) and ast.unparse(node.func) == "DeclareLaunchArgument"
        if declares and isinstance(node.args[0], ast.Constant):
            given = {keyword.arg: ast.unparse(keyword.value) for keyword in node.keywords}
            yield node.args[0].value, given.get("default_value", "needed")


def nodes(root):
    """The flags of each executable, and the topics and services of its running node."""
    import rclpy

    facts, started = {}, {}
    code = {name: [sys.executable, "-c", text] for _, name, text in _executables(root)}
    rclpy.init(args=[])
    onlooker = rclpy.create_node("onlooker")
    try:
        for name, (node, options) in NODES.items():
            usage = subprocess.check_output([*code[name], "--help"], text=True).split("\n\n")[0]
            facts |= {f"{name} {flag}": "exists" for flag in re.findall(r"--[\w-]+", usage)}
            started[node] = subprocess.Popen([*code[name], *options], stdout=sys.stderr)
        for node, process in started.items():
            facts |= _graph(onlooker, node, process)
    finally:
        for process in started.values():
            process.terminate()
            process.wait()
    return facts


def _graph(onlooker, node, process):
    import rclpy
    from rcl_interfaces.srv import ListParameters

    # A node answers once it spins, and by then it has made all its topics.
    client = onlooker.create_client(ListParameters, f"/{node}/list_parameters")
    answer = None
    while answer is None or not answer.done():
        assert process.poll() is None, f"{node} has ended"
        if client.wait_for_service(1.0):
            answer = client.call_async(ListParameters.Request())
            rclpy.spin_until_future_complete(onlooker, answer, timeout_sec=2.0)
    kinds = {
        "publishes": onlooker.get_publisher_names_and_types_by_node,
        "reads": onlooker.get_subscriber_names_and_types_by_node,
        "serves": onlooker.get_service_names_and_types_by_node,
    }
    before, facts = None, {}
    while facts != before:  # discovery may still be under way
        time.sleep(0.5)
        before = facts
        facts = {
            f"{node} {verb} {name}": " ".join(types)
            for verb, listing in kinds.items()
            for name, types in listing(node, "/")
            if not types[0].startswith(("rcl_interfaces", "type_description"))
        }
    return facts


PARTS = {part.__name__: part for part in (python, commands, runs, settings, packages, nodes)}

if __name__ == "__main__":
    checkout = Path(sys.argv[1]).resolve()
    sources = [str(setup.parent) for setup in checkout.glob("hrcs_*/setup.py")]
    sys.path[:0] = sources
    os.environ["PYTHONPATH"] = os.pathsep.join([*sources, os.environ.get("PYTHONPATH", "")])
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        described = {name: PARTS[name](checkout) for name in sys.argv[2:] or PARTS}
    # A line for each fact, so that a diff shows what changed.
    blocks = (
        f'"{name}": {{\n' + ",\n".join(json.dumps({k: v})[1:-1] for k, v in facts.items()) + "\n}"
        for name, facts in described.items()
    )
    print("{\n" + ",\n".join(blocks) + "\n}")
