"""Measures for testing the study runner. Worker processes import them from here."""

import os
import signal
from pathlib import Path

from hrcs_sim.studies.cases import Case


def square(case):
    if case.seed == case.arguments.get("raise_at"):
        raise ZeroDivisionError("a fault in the run")
    if case.seed == case.arguments.get("die_at"):
        os.kill(os.getpid(), signal.SIGKILL)
    if (flag := case.arguments.get("interrupt_if")) and case.seed == 2 and Path(flag).exists():
        raise KeyboardInterrupt
    unsafe = "a rule was broken" if case.seed == case.arguments.get("unsafe_at") else ""
    return {"value": case.seed**2, "pid": os.getpid(), "unsafe": unsafe}


def toy_cases(count=4, settings_yaml="", must_be_safe=True, **arguments):
    labels = {"kind": "toy"}
    return [Case(square, settings_yaml, n, arguments, labels, must_be_safe) for n in range(count)]
