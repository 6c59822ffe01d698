"""Small, dense scenes, with faults aimed at the moments that matter.

A scene is nothing but a seed and settings, so one `hrcs sim` command repeats it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from random import Random

from hrcs_core.errors import InputError
from hrcs_core.junction import Route, build_junction
from hrcs_core.records import Phase
from hrcs_core.settings import Settings, override
from hrcs_core.settings.fault_script import COORDINATOR_RESTART, ScriptedFault
from hrcs_core.settings.simulation import FAULT_KINDS
from hrcs_sim.demand.arrivals import poisson_arrivals
from hrcs_sim.running.scenario import Scenario, check_scenario

_OUTAGES = ("radio_silence", "radio_silence", "radio_up", "radio_down")
_DEAD_STOPS = ("power_loss", "node_restart", "driver_brake")
_KINDS = {
    "flow": (*_OUTAGES, COORDINATOR_RESTART),
    "fail_safe": (*_OUTAGES, COORDINATOR_RESTART, *_DEAD_STOPS, *_DEAD_STOPS, *FAULT_KINDS),
}
_VEHICLES = "traffic.vehicles"
_MAX_FAULTS = 5
_MAX_DRAWS = 50  # a site may refuse some scenes, such as those with a bus


@dataclass(frozen=True)
class Scene:
    seed: int
    changes: Mapping[str, object]  # to the base settings
    faults: tuple[ScriptedFault, ...] = ()

    @property
    def overrides(self) -> list[str]:
        """What follows each `--set`."""
        script = {"faults.script": "; ".join(map(str, self.faults))} if self.faults else {}
        return [f"{key}={value}" for key, value in {**self.changes, **script}.items()]

    @property
    def kinds(self) -> set[str]:
        return {fault.kind for fault in self.faults}

    def scenario(self, base: Settings) -> Scenario:
        """Raises `InputError` if `hrcs sim` would refuse it."""
        settings = override(base, self.overrides)
        scenario = Scenario(settings, poisson_arrivals(settings, self.seed), self.seed)
        check_scenario(scenario)
        return scenario

    def simpler(self) -> Iterator[tuple[object, Scene]]:
        """Each thing that could go, and the scene without it. The largest savings come first."""
        faults, vehicles = self.faults, self.changes.get(_VEHICLES)
        if isinstance(vehicles, int) and vehicles > 1:
            kept = tuple(fault for fault in faults if fault.car < vehicles)
            yield vehicles, Scene(self.seed, {**self.changes, _VEHICLES: vehicles - 1}, kept)
        for index, fault in enumerate(faults):
            yield fault, replace(self, faults=faults[:index] + faults[index + 1 :])
        for group in ("radio.", *self.changes):
            rest = {k: v for k, v in self.changes.items() if not k.startswith(group)}
            if group != _VEHICLES and len(rest) < len(self.changes):
                yield group, replace(self, changes=rest)
        for index, fault in enumerate(faults):
            if fault.delay_s:
                prompt = (*faults[:index], replace(fault, delay_s=0.0), *faults[index + 1 :])
                yield (fault, "delay"), replace(self, faults=prompt)


class Director:
    """Draws scenes for one level of assurance, and leaves the `fixed` settings alone."""

    def __init__(self, base: Settings, level: str, fixed: Sequence[str], random: Random) -> None:
        self._base, self._fixed, self._random = base, fixed, random
        self._junction = build_junction(base)
        self._kinds = _KINDS[level]

    def fresh(self) -> Scene:
        return self._admitted(self._fresh)

    def varied(self, scene: Scene) -> Scene:
        """The same traffic, with one fault moved, lengthened, of another kind, or added."""
        return self._admitted(lambda: self._varied(scene))

    def _admitted(self, draw: Callable[[], Scene]) -> Scene:
        for _ in range(_MAX_DRAWS):
            try:
                scene = draw()
                scene.scenario(self._base)
                return scene
            except InputError as error:
                refusal = error
        raise refusal

    def _fresh(self) -> Scene:
        pick = self._random.choice
        approach_m = min(route.entry_m for route in self._junction.routes.values())
        turning = pick((0, 0.2, 0.35))
        changes = {
            _VEHICLES: pick((3, 4, 4, 5, 6)),
            "traffic.rate_per_hour": pick((600, 1200, 2400)),
            "traffic.left_share": turning,
            "traffic.right_share": turning,
            "traffic.bus_share": pick((0, 0, 0.3)),
            "traffic.run_up_m": pick((0, 1, 1)) * round(0.8 * approach_m, 1),
            "traffic.entry_speed": pick(("", "", "uniform")),
            "noise.mode": "extreme",
            "radio.loss": pick((0, 0, 0.1, 0.4)),
            "radio.delay_s": pick((0, 0, 0.05, 0.3)),
            **dict.fromkeys(("radio.reorder", "radio.repeat"), pick((0, 0, 0.2))),
        }
        kept = {key: value for key, value in changes.items() if value and key not in self._fixed}
        scene = Scene(self._random.randrange(10**6), kept)
        for _ in range(pick((1, 2, 2, 3))):
            scene = self._with_another_fault(scene)
        return scene

    def _varied(self, scene: Scene) -> Scene:
        random, faults = self._random, list(scene.faults)
        if random.random() < 0.3 and len(faults) < _MAX_FAULTS:
            return self._with_another_fault(scene)
        index = random.randrange(len(faults))
        fault, way = faults[index], random.random()
        if way < 0.2:
            fault = self._of_some_kind(fault)
        elif way < 0.4:
            fault = replace(fault, duration_s=self._duration_s())
        elif fault.at_m is None:
            fault = replace(fault, delay_s=round(abs(random.gauss(fault.delay_s, 0.6)), 2))
        else:
            step_m = self._routes(scene)[fault.car - 1].top_speed_mps * random.gauss(0, 0.4)
            fault = replace(fault, at_m=round(fault.at_m + step_m, 2))
        faults[index] = fault
        return replace(scene, faults=tuple(faults))

    def _with_another_fault(self, scene: Scene) -> Scene:
        """Half of the later faults strike while an earlier one acts, or just as it ends."""
        random, routes = self._random, self._routes(scene)
        if scene.faults and random.random() < 0.5:
            other = random.choice(scene.faults)
            share = random.choice((0.0, random.random(), 1.0))
            after_s = other.delay_s + share * (other.duration_s or 0.0) + random.uniform(0, 0.3)
            moment = replace(other, delay_s=round(after_s, 2))
        else:
            car = self._exposed_car(routes)
            run_up_m = override(self._base, scene.overrides).traffic.run_up_m
            moment = self._moment(car, routes[car - 1], run_up_m)
        return replace(scene, faults=(*scene.faults, self._of_some_kind(moment)))

    def _routes(self, scene: Scene) -> list[Route]:
        arrivals = poisson_arrivals(override(self._base, scene.overrides), scene.seed)
        return [arrival.route_in(self._junction) for arrival in arrivals]

    def _exposed_car(self, routes: Sequence[Route]) -> int:
        """Any car, but mostly one that others come after: above all in its own lanes."""
        weights = [
            1
            + sum(
                1 + 4 * (later.lane == route.lane) + 2 * (later.exit_lane == route.exit_lane)
                for later in routes[number:]
            )
            for number, route in enumerate(routes, 1)
        ]
        return self._random.choices(range(1, len(routes) + 1), weights)[0]

    def _moment(self, car: int, route: Route, run_up_m: float) -> ScriptedFault:
        random = self._random
        soon_s = round(random.choice((0.0, random.uniform(0, 0.4), random.uniform(0, 2.5))), 2)

        def at(phase: Phase) -> ScriptedFault:
            return ScriptedFault("", car, phase=phase, delay_s=soon_s)

        def between(start_m: float, end_m: float) -> ScriptedFault:
            return ScriptedFault("", car, at_m=round(random.uniform(start_m, end_m), 2))

        braking_m = route.top_speed_mps * 1.5
        moments = {
            "registering": at(Phase.WAITING),
            "about to enter": between(-0.6 * run_up_m, 0.0),
            "entering": at(Phase.APPROACHING),
            "about to commit": between(0.2 * route.entry_m, route.entry_m - braking_m),
            "committing": at(Phase.COMMITTED),
            "too late to stop": between(route.entry_m - braking_m, route.entry_m),
            "crossing or merging": between(route.entry_m, route.exit_m + braking_m / 3),
            "leaving": replace(at(Phase.LEFT), delay_s=0.0),
        }
        return random.choices(list(moments.values()), (3, 3, 2, 2, 4, 3, 3, 1))[0]

    def _of_some_kind(self, moment: ScriptedFault) -> ScriptedFault:
        kind, sizes = self._random.choice(self._kinds), self._base.faults
        size = {"odometry_jump": sizes.jump_m, "clock_jump": sizes.clock_jump_s}.get(kind)
        return replace(
            moment,
            kind=kind,
            duration_s=self._random.choice((0.2, 2.0))
            if kind == COORDINATOR_RESTART
            else self._duration_s(),
            size=size and size * self._random.choice((-1, 1)),
        )

    def _duration_s(self) -> float:
        """From a few messages, through about the lease, to longer than a car takes to lapse."""
        protocol = self._base.protocol
        lease_s, silence_s = protocol.lease_s, protocol.silence_s
        spans_s = (
            (0.1, lease_s),
            (lease_s, 3 * lease_s),
            (3 * lease_s, silence_s),
            (silence_s, silence_s + 3 * lease_s),
        )
        return round(self._random.uniform(*self._random.choice(spans_s)), 1)
