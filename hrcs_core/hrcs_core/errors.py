"""The one error that stands for bad input, and wording that its messages share."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A file, setting or argument that cannot be used.

    The message is one line that names the file, the place and the cause. Commands print it and
    exit with status 2.
    """


def shown(value: object) -> str:
    """A value, quoted so that it cannot break or swamp a one-line message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def one_of(word: str, known: Iterable[str]) -> str:
    """The end of a message about a word that is not among the known ones."""
    words = list(known)
    near = difflib.get_close_matches(word[:100], words, n=1)
    listed = ", ".join(words[:16]) + (", ..." if len(words) > 16 else "")
    return f"{shown(word)} is not one of {listed}" + (f"; did you mean {near[0]}?" if near else "")
