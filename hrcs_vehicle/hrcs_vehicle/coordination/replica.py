"""A car's copy of the roster, rebuilt from updates. `hrcs_core.link` says why it is safe to use."""

from __future__ import annotations

from dataclasses import dataclass

from hrcs_core.link import MAX_BURST, RECEIPT_SPAN, join
from hrcs_core.records import (
    MAX_CARS,
    CrossingOrder,
    PlanPart,
    Refusal,
    RegistrationPart,
    Roster,
    RosterEntry,
    RosterUpdate,
    StandingPart,
    StatePart,
    order_of,
)


@dataclass
class _Car:
    """The newest of each part, and the newest entry that they have made together."""

    who: RegistrationPart | None = None
    standing: StandingPart | None = None
    plan: PlanPart | None = None
    edition: int = 0
    sequence: int = 0
    entry: RosterEntry | None = None


class Replica:
    """Takes in the updates of one coordinator, in any order."""

    def __init__(self, first: RosterUpdate) -> None:
        self.newest, self.first = first, first.sequence
        self.received = 0  # bit k is set if all of update `newest.sequence - k` was of use
        self._cars: dict[int, _Car] = {}
        self._editions: tuple[int, ...] | None = None  # of the last whole copy
        self._listed: list[_Car] = []
        self._tickets: tuple[int, ...] = ()

    def continues_with(self, update: RosterUpdate) -> bool:
        """False if it needs a new copy. One absurd sequence number thus shuts out no later ones."""
        newest = self.newest
        went_back = update.sequence < newest.sequence - RECEIPT_SPAN * MAX_BURST
        if update.epoch != newest.epoch or (went_back and update.stamp_s > newest.stamp_s):
            return False
        return len(self._cars) <= 4 * MAX_CARS

    def add(self, update: RosterUpdate) -> None:
        cars = self._cars
        if (ahead := update.sequence - self.newest.sequence) > 0:
            self.newest = update
            self.received = (self.received << min(ahead, RECEIPT_SPAN)) % 2**RECEIPT_SPAN
        for who in update.registrations:
            car = cars.setdefault(who.car, _Car())
            car.who = car.who or who
        for standing in update.standings:
            car = cars.setdefault(standing.car, _Car())
            if car.standing is None or standing.number > car.standing.number:
                car.standing = standing
        for plan in update.plans:
            car = cars.setdefault(plan.car, _Car())
            if car.plan is None or plan.number > car.plan.number:
                car.plan = plan
        used = [self._take(state) for state in update.states]
        if all(used) and (back := self.newest.sequence - update.sequence) < RECEIPT_SPAN:
            self.received |= 1 << back

    def roster(self) -> Roster | None:
        """The copy, if it holds every edition that the newest update lists."""
        update = self.newest
        changed = update.editions != self._editions
        if changed:
            held = {car.edition: key for key, car in self._cars.items() if car.entry}
            if not all(edition in held for edition in update.editions):
                return None
            self._cars = {held[edition]: self._cars[held[edition]] for edition in update.editions}
            self._editions, self._listed = update.editions, list(self._cars.values())
        entries = tuple([car.entry for car in self._listed if car.entry])
        if changed:
            self._tickets = order_of(entries)
        refusal = (
            (Refusal(update.vehicle_id, update.boot, update.refusal),) if update.refusal else ()
        )
        return Roster(
            site=update.site,
            epoch=update.epoch,
            sequence=update.sequence // MAX_BURST,
            revision=update.revision,
            stamp_s=update.stamp_s,
            ready=update.ready,
            order=CrossingOrder(update.version, self._tickets),
            entries=entries,
            refusals=refusal,
            departed=update.departed,
            word=update.word,
            lineage=update.lineage,
        )

    def _take(self, state: StatePart) -> bool:
        """False if the state is news, and the parts that go with it are not at hand."""
        car = self._cars.get(state.car)
        if car is None or car.who is None or car.standing is None or car.plan is None:
            return False
        if (state.edition, state.sequence) <= (car.edition, car.sequence):
            return True
        if (car.standing.number, car.plan.number) != (state.standing, state.plan):
            return False
        car.entry = join(car.who, car.standing, car.plan, state)
        car.edition, car.sequence = state.edition, state.sequence
        return True
