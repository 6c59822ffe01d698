"""`python -m hrcs_sim.rehearsal`: exit status 0 if safe, 1 if not, 2 if it could not be run."""

from __future__ import annotations

import argparse
import importlib.util
import json
import signal
import sys
from collections.abc import Sequence

from hrcs_core.errors import InputError
from hrcs_core.ros.arguments import add_key_option
from hrcs_sim.options import add_set_option

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m hrcs_sim.rehearsal",
        description="Drive four simulated cars with the real nodes, on the wall clock, over a "
        "lossy private network. A node is killed at the worst moment, and started again.",
        epilog="example: python -m hrcs_sim.rehearsal --config site.yaml --loss 0.2 --out runs/try",
    )
    parser.add_argument("--config", default="default", help="a shipped name or a settings file")
    add_set_option(parser)
    parser.add_argument("--laps", type=int, default=2, help="crossings of each car (2)")
    parser.add_argument("--loss", type=float, default=0.1, help="share of packets lost (0.1)")
    parser.add_argument("--down", type=float, default=3.0, help="seconds until the restart (3)")
    parser.add_argument(
        "--kill",
        choices=("coordinator", "controller", "car"),
        default="coordinator",
        help="the coordinator, a committed car's controller, or that and its bridge (coordinator)",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the noise; loss is not seeded")
    add_key_option(parser, "to seal the link with")
    parser.add_argument("--record", action="store_true", help="let each node write its bag")
    parser.add_argument("--out", metavar="DIR", help="a new folder for the results")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _run(parser.parse_args(argv))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except ChildProcessError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return _INTERRUPTED


def _run(options: argparse.Namespace) -> int:
    from hrcs_analysis.outputs import summary_table, write_outputs
    from hrcs_core.seal import read_key
    from hrcs_core.settings import load_settings
    from hrcs_sim.rehearsal import network
    from hrcs_sim.rehearsal.run import Script, rehearse
    from hrcs_sim.running.folder import create_run_folder
    from hrcs_vehicle.safety.drivability import check_drivable

    for name, value, low, high in (
        ("laps", options.laps, 1, 100),
        ("loss", options.loss, 0, 0.9),
        ("down", options.down, 0, 3600),
        ("seed", options.seed, 0, 2**63),
    ):
        if not low <= value <= high:
            raise InputError(f"--{name}: {value} is not from {low} to {high}")
    settings = load_settings(options.config, options.overrides)
    check_drivable(settings)
    if options.key_file:
        read_key(options.key_file)
    if importlib.util.find_spec("rclpy") is None:
        raise InputError("this needs ROS 2: source its setup file first")
    network.enter_hub()
    folder = create_run_folder(options.out).resolve()
    script = Script(
        options.laps,
        options.loss,
        options.down,
        options.seed,
        options.record,
        options.kill,
        options.key_file,
    )
    run, measured = rehearse(settings, script, folder)
    write_outputs(run, folder)
    text = json.dumps(measured, indent=2)
    (folder / "rehearsal.json").write_text(text + "\n", encoding="utf-8")
    print(summary_table(run), text, f"Results are in {folder}", sep="\n")
    return 0 if run.safe else 1


if __name__ == "__main__":
    sys.exit(main())
