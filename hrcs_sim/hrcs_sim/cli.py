"""The `hrcs` command."""

from __future__ import annotations

import argparse
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from hrcs_core import __version__
from hrcs_core.errors import InputError

COMMANDS = (
    "sim",
    "analyze",
    "replay",
    "check",
    "import",
    "survey",
    "calibrate",
    "fit",
    "study",
    "bench",
    "console",
    "ctl",
)
_EPILOG = """\
example:
  hrcs sim --rate 800 --vehicles 40 --out runs/first

exit status: 0 done and safe; 1 a rule was broken, a car never finished, or a replay differs;
2 bad input"""
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """One line, as for any other bad input."""
        self.exit(2, f"{self.prog}: {message} (see `{self.prog} --help`)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand, and return its exit status."""
    # The matrices are tiny, so BLAS threads only compete. This must come before NumPy loads.
    for name in _THREAD_LIMITS:
        os.environ.setdefault(name, "1")
    # Little here makes reference cycles, so the search for them need not run every few ticks.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = _parser(words).parse_args(words)
        status = int(args.run(args))
        sys.stdout.flush()
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except InputError as error:
        print(f"hrcs: {' '.join(str(error).splitlines())}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("hrcs: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python would report it again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        print(f"hrcs: {error}", file=sys.stderr)
        return 2
    return status


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        prog="hrcs",
        description="Simulate, check and analyse signal-free intersection control.",
        epilog=_EPILOG,
        formatter_class=layout,
    )
    parser.add_argument("--version", action="version", version=f"hrcs {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    # One subcommand need not load the others.
    for name in words[:1] if words and words[0] in COMMANDS else COMMANDS:
        module = importlib.import_module(f"hrcs_sim.commands.{name}")
        example = "\n".join(f"  {line.strip()}" for line in module.EXAMPLE.strip().splitlines())
        command = commands.add_parser(
            name,
            help=module.HELP,
            description=module.HELP,
            epilog=f"example:\n{example}",
            formatter_class=layout,
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser
