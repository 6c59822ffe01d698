"""Where a run's results go. An existing run is never overwritten."""

from __future__ import annotations

import os
from datetime import datetime
from itertools import count
from pathlib import Path

from hrcs_core.errors import InputError


def create_run_folder(out: str | Path | None = None) -> Path:
    """Make `out`, which may exist if it is empty; by default, a new `runs/<date>_<time>`."""
    try:
        if out is None:
            return _new_dated_folder(Path("runs"))
        folder = Path(out).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{folder}: not empty, and a run is never overwritten; pick another")
    except OSError as error:
        raise InputError(f"{out or 'runs'}: cannot make this folder: {error.strerror}") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: no permission to write there")
    return folder


def _new_dated_folder(parent: Path) -> Path:
    parent.mkdir(exist_ok=True)
    stamp = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
    attempts = count(2)
    folder = parent / stamp
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            folder = parent / f"{stamp}_{next(attempts)}"
        else:
            return folder
