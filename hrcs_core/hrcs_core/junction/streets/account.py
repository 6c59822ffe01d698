"""What an import tells its user: each choice, all that it left out, or why it failed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from hrcs_core.errors import InputError
from hrcs_core.junction.site import JunctionSettings

Fact = tuple[str, str]  # words, and the id that follows them; facts of the same words share a line


@dataclass
class Account:
    choices: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    # Ways through the junction that cars could take, and the site cannot: why, and where.
    losses: list[tuple[str, tuple[float, float]]] = field(default_factory=list)
    facts: list[Fact] = field(default_factory=list)  # of the map, that a site cannot hold

    def __add__(self, other: Account) -> Account:
        return Account(
            *(
                mine + theirs
                for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)
            )
        )

    def lose(self, why: str, where: Sequence[float]) -> None:
        self.losses.append((why, (float(where[0]), float(where[1]))))

    def lines(self) -> list[str]:
        left_out = [*(why for why, _ in self.losses), *self.left_out]
        for words in dict.fromkeys(words for words, _ in self.facts):
            left_out.append(f"{words} {listed(name for w, name in self.facts if w == words)}")
        return [
            *(f"Chosen: {text}" for text in dict.fromkeys(self.choices)),
            *(f"Left out: {text}" for text in dict.fromkeys(left_out)),
        ]


class UnfitJunctionError(InputError):
    """A junction that cannot be imported, with every reason and its place on the map."""

    def __init__(self, reasons: Sequence[tuple[str, tuple[float, float]]]) -> None:
        super().__init__(reasons)
        self.reasons = list(dict.fromkeys(reasons))

    def __str__(self) -> str:
        return ". ".join(why for why, _ in self.reasons)


def listed(words: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(words))


def scale_of(site: JunctionSettings) -> float:
    """Lengths in this package suit real streets. On a track for model cars they shrink by this."""
    return min(1.0, site.max_length_m / 4.0)
