"""A growing table of floats: eight bytes a value, where a list of records takes hundreds."""

from __future__ import annotations

import struct
from array import array

import numpy as np

from hrcs_core.records import Floats

Columns = dict[str, Floats]

_ABSURD = 1e12  # no quantity here is so large, and products of such numbers overflow


class Rows:
    """Rows with named columns, the first of which is a time."""

    def __init__(self, names: tuple[str, ...], single_precision: bool = False) -> None:
        self._names = names
        # Times stand apart: searching a column of a table would copy all of it, each time.
        self._times = array("d")
        self._values = array("f" if single_precision else "d")
        self._pack = struct.Struct(f"={len(names) - 1}{self._values.typecode}").pack

    def add(self, time_s: float, *values: float) -> None:
        self._times.append(time_s)
        try:
            self._values.frombytes(self._pack(*values))  # several times as quick as `extend`
        except OverflowError:
            self._values.extend(values)  # which makes infinite what single precision cannot hold

    def take(self, finite: int = 1) -> tuple[Columns, int]:
        """Hand over the rows in rising time, each time once, and say how many were unusable.

        Absurd values become NaN. A row is unusable with NaN among its first `finite` values.
        """
        time_s = np.asarray(self._times)
        table = np.asarray(self._values).reshape(-1, len(self._names) - 1)
        self._times, self._values = array("d"), array(self._values.typecode)
        table[np.abs(table) > _ABSURD] = np.nan
        usable = (np.abs(time_s) <= _ABSURD) & ~np.isnan(table[:, : finite - 1]).any(axis=1)
        if not usable.all():
            time_s, table = time_s[usable], table[usable]
        if not (np.diff(time_s) > 0).all():
            time_s, rows = np.unique(time_s, return_index=True)
            table = table[rows]
        return dict(zip(self._names, (time_s, *table.T), strict=True)), int((~usable).sum())


def between(columns: Columns, start_s: float, end_s: float) -> Columns:
    """The rows from one time to another, both included. Nothing is copied."""
    time_s = next(iter(columns.values()))
    rows = slice(time_s.searchsorted(start_s), time_s.searchsorted(end_s, side="right"))
    return {name: values[rows] for name, values in columns.items()}
