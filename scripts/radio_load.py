"""What a simulation puts on the radio, by the number of cars that are on it.

scripts/in-ros python scripts/radio_load.py CONFIG [KEY=VALUE ...]
"""

from __future__ import annotations

import sys
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from statistics import fmean

from hrcs_core.link import FRAME_BYTES, MAX_MESSAGE_BYTES
from hrcs_core.recording import cdr
from hrcs_core.records import Announcement, Inputs, Receipt, Roster, RosterUpdate
from hrcs_core.settings import load_settings
from hrcs_sim.demand.arrivals import poisson_arrivals
from hrcs_sim.running.nodes import LocalNodes, Outputs
from hrcs_sim.running.simulation import simulate
from hrcs_sim.world.world import World

_OVERHEAD_BYTES = FRAME_BYTES - MAX_MESSAGE_BYTES  # the seal and all headers


class MeteredNodes(LocalNodes):
    def __init__(self, world: World) -> None:
        super().__init__(world)
        self.largest: Counter[str] = Counter()
        self.bits: Counter[int] = Counter()  # by the second
        self.cars: dict[int, list[int]] = defaultdict(list)

    def coordinate(
        self, heard: Sequence[Announcement | Receipt], cars: Container[str]
    ) -> tuple[Roster, Sequence[RosterUpdate]] | None:
        sent = super().coordinate(heard, cars)
        self._count(sent[1] if sent else ())
        return sent

    def drive(self, inputs: Mapping[str, Inputs]) -> dict[str, Outputs]:
        outputs = super().drive(inputs)
        self.cars[int(self._world.now_s)].append(len(inputs))
        self._count(sent for each in outputs.values() for sent in (each.announcement, each.receipt))
        return outputs

    def _count(self, messages: Iterable[object]) -> None:
        for message in filter(None, messages):
            size, kind = len(cdr.encode(message)) + _OVERHEAD_BYTES, type(message).__name__
            self.largest[kind] = max(self.largest[kind], size)
            self.bits[int(self._world.now_s)] += 8 * size


def main(config: str = "default", *changes: str) -> None:
    settings = load_settings(config, changes)
    arrivals = poisson_arrivals(settings, 0)
    world = World(settings, arrivals, 0)
    nodes = MeteredNodes(world)
    print(simulate(settings, arrivals, world=world, nodes=nodes).summary["verdict"])
    print("Largest packets, in bytes:", dict(nodes.largest))
    loads = defaultdict(list)
    for second, cars in nodes.cars.items():
        loads[5 * round(fmean(cars) / 5)].append(nodes.bits[second] / 1e6)
    for count, seconds in sorted(loads.items()):
        mean, most = fmean(seconds), max(seconds)
        print(f"{count:3} cars: {mean:.2f} Mbit/s over {len(seconds)} s, and {most:.2f} at most")


if __name__ == "__main__":
    main(*sys.argv[1:])
