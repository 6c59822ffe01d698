"""Which keys are ours, in a parameter file that other nodes read too.

A misspelt key of ours must be refused, and another node's key must not be. So a key counts as ours
if it is spelt nearly as one of ours is, and only the rest are passed over.
"""

from __future__ import annotations

import difflib
from functools import cache, lru_cache

from hrcs_core.settings import schema
from hrcs_core.settings.model import Settings
from hrcs_core.settings.values import RefusedError

SITE_FILE = "site_file"
OF_THE_PROCESS = ("config", "record")
"""Parameters of an executable that are not settings."""

_SITE_HEADINGS = ("junction", "rules", "protocol")
# `vehicel.shadwo` is 0.86 like a key of ours, and Autoware's `vehicle_width` is 0.78 like one.
_KEY_LIKENESS = 0.82
_HEADING_LIKENESS = 0.6


def is_of_the_site(key: str) -> bool:
    """Whether every car and the coordinator must agree on it."""
    return key.partition(".")[0] in _SITE_HEADINGS


def could_be_ours(key: str) -> bool:
    """The test for a key that is addressed to all nodes. In doubt, it is ours."""
    heading = key.partition(".")[0]
    return (
        heading in (*schema.members(Settings), *OF_THE_PROCESS, "site")
        or lacks_its_heading(key)
        or resembles_ours(key)
    )


def lacks_its_heading(key: str) -> bool:
    """Whether it ends in a name that only we would use, as a bare `shadow` does."""
    return key.rpartition(".")[2] in _telling_names()


def resembles_ours(key: str) -> bool:
    """Whether the whole key is one of ours, or a few letters from one."""
    if not _is_near_a_heading(key.partition(".")[0][:100]):
        return False
    try:
        schema.find(key)
    except RefusedError:
        keys = [*schema.keys_like(key), *schema.members(Settings), SITE_FILE]
        likely = difflib.get_close_matches(key[:100], keys, 1, _KEY_LIKENESS)
        return bool(likely) and ("." in likely[0] or "." not in key)
    return True


@lru_cache(1024)
def _is_near_a_heading(word: str) -> bool:
    headings = (*schema.members(Settings), SITE_FILE)
    starts = (word, word.partition("_")[0])  # `noise_speed_mps` may be meant as `noise.speed_mps`
    return any(difflib.get_close_matches(x, headings, 1, _HEADING_LIKENESS) for x in starts)


@cache
def _telling_names() -> frozenset[str]:
    names = {key.rpartition(".")[2] for key in schema.keys_like("")}
    common = ("rate_hz", "_topic", "_frame", "_type", "_qos", "_file")
    telling = {name for name in names if "_" in name and not name.endswith(common)}
    return frozenset({*telling, "shadow", "route", "assurance", SITE_FILE})
