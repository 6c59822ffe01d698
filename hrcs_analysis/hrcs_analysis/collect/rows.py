"""A growing table of floats: eight bytes a value, where a list of records takes hundreds."""

from __future__ import annotations

from array import array
from struct import Struct

import numpy as np

from hrcs_core.records import Floats

Columns = dict[str, Floats]

_ABSURD = 1e12  # no quantity here is so large, and products of such numbers overflow


class Rows:
    """Rows with named columns, the first of which is a time."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._values = array("d")
        self._pack = Struct(f"{len(names)}d").pack

    def add(self, *values: float) -> None:
        self._values.frombytes(self._pack(*values))

    def take(self, finite: int = 1) -> tuple[Columns, int]:
        """Hand over the rows in rising time, each time once, and say how many were unusable.

        Absurd values become NaN. A row is unusable with NaN among its first `finite` values.
        """
        table = np.frombuffer(self._values).reshape(-1, len(self._names))
        self._values = array("d")
        table[np.abs(table) > _ABSURD] = np.nan
        usable = ~np.isnan(table[:, :finite]).any(axis=1)
        if not usable.all():
            table = table[usable]
        if not (np.diff(table[:, 0]) > 0).all():
            table = table[np.unique(table[:, 0], return_index=True)[1]]
        return dict(zip(self._names, table.T, strict=True)), int((~usable).sum())


def between(columns: Columns, start_s: float, end_s: float) -> Columns:
    """The rows from one time to another, both included. Nothing is copied."""
    time_s = next(iter(columns.values()))
    rows = slice(time_s.searchsorted(start_s), time_s.searchsorted(end_s, side="right"))
    return {name: values[rows] for name, values in columns.items()}
