"""Seeded records of every kind, with strings and arrays of every alignment."""

import dataclasses
import math
import random

import numpy as np

from hrcs_core import records
from hrcs_core.message_fields import Kind, fields_of

RECORD_CLASSES = [
    item
    for item in vars(records).values()
    if isinstance(item, type) and dataclasses.is_dataclass(item) and item is not records.Inputs
]
MIRRORED = [item for item in RECORD_CLASSES if item is not records.Fix]  # alone, it is Odometry


def sample(record_class, rng):
    return record_class(*(_value(kind, inner, rng) for _, kind, inner in fields_of(record_class)))


def samples(record_class, count=40):
    rng = random.Random(record_class.__name__)
    return [sample(record_class, rng) for _ in range(count)]


def plain(value):
    """Comparable to the last bit, arrays and NaN included."""
    if dataclasses.is_dataclass(value):
        return type(value), [plain(item) for item in vars(value).values()]
    if isinstance(value, (tuple, np.ndarray)):
        return type(value), [plain(item) for item in value]
    return value.hex() if isinstance(value, float) else (type(value), value)


def _value(kind, inner, rng):
    count = rng.randrange(4)
    if kind is Kind.RECORD:
        return sample(inner, rng)
    if kind is Kind.RECORDS:
        return tuple(sample(inner, rng) for _ in range(count))
    if kind is Kind.ENUM:
        return rng.choice(list(inner))
    return {
        Kind.BOOL: rng.random() < 0.5,
        Kind.UINT32: rng.choice([0, 2**32 - 1, rng.getrandbits(32)]),
        Kind.UINT64: rng.choice([0, 2**64 - 1, rng.getrandbits(64)]),
        Kind.FLOAT: rng.choice([rng.uniform(-1e3, 1e3)] * 5 + [-0.0, math.inf, math.nan]),
        Kind.STRING: "".join(rng.choices("abc_ 1é車", k=rng.randrange(9))),
        Kind.FLOATS: np.array([rng.random() for _ in range(count)]),
        Kind.UINT32S: (0, 1, 2**32 - 1)[:count],
        Kind.UINT64S: tuple(rng.getrandbits(64) for _ in range(count)),
    }[kind]
