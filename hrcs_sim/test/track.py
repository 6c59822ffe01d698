"""A few real controllers, plants and a relay, with every input within a test's reach."""

from dataclasses import replace

from hrcs_coordinator.dispatcher import Dispatcher
from hrcs_coordinator.relay import Relay
from hrcs_core.junction import build_junction
from hrcs_core.records import Fix, Inputs, Mission, Override, Request
from hrcs_core.settings import load_settings, override
from hrcs_sim.world.plant import Plant
from hrcs_vehicle.controller import Controller

START_S = 1.8e9


class TrackCar:
    def __init__(self, track, name, route, position_m, speed_mps, changes, boot=1):
        own = {"vehicle.route": route, "vehicle.start_enabled": True, **changes}
        self.name = name
        self.settings = override(track.settings, own)
        self.route = build_junction(track.settings).routes[route]
        kind = self.settings.vehicle_types[self.settings.vehicle.type]
        self.plant = Plant(kind, self.route.grade, track.now_s, position_m, speed_mps)
        self.controller = Controller(self.settings, name, boot)
        self.driver_mps = speed_mps
        self.request, self.mission, self.clock_s = Request.NONE, Mission(), 0.0
        self.heard = self.hears = True
        self.override = Override()
        self.brakes = False  # something that the controller knows nothing of brakes it fully
        self.spoil_fix = lambda given: given
        self.spoil_roster = None  # with one, the car is handed whole rosters in place of updates
        self.status = self.said = None
        self.log = []

    @property
    def position_m(self):
        return self.plant.position_m

    @property
    def stands(self):
        return self.plant.speed_mps == 0

    def tick(self, now_s, roster, updates):
        x, y, heading = self.route.point(self.position_m - self.settings.odometry.bumper_offset_m)
        frame = self.settings.junction.frame
        fix = self.spoil_fix(Fix(now_s + self.clock_s, frame, x, y, heading, self.plant.speed_mps))
        inputs = Inputs(now_s + self.clock_s, (fix,) if fix else ())
        if roster and self.hears and self.spoil_roster:
            inputs = replace(inputs, roster=self.spoil_roster(roster))
        elif self.hears:
            inputs = replace(inputs, updates=tuple(u for u in updates if u.vehicle_id == self.name))
        command = self.controller.control(
            replace(inputs, request=self.request, mission=self.mission, override=self.override)
        )
        said, self.status = self.controller.deliberate()
        self.request, self.said = Request.NONE, said or self.said
        self.mission = Mission()
        self.log.append(self.status)
        if self.brakes:
            self.plant.brake_fully()
        elif command.active:
            self.plant.command(command.drive_force_n, command.brake_force_n)
            self.driver_mps = self.plant.speed_mps
        else:
            self.plant.hold_speed(self.driver_mps)
        return (said, self.controller.receipt()) if self.heard else (None, None)


class Track:
    def __init__(self, *changes, config="default"):
        self.settings = load_settings(config, changes)
        self.relay = Relay(self.settings, 1, known_empty=True)
        self.now_s, self.cars, self.roster = START_S, [], None

    def add(self, name, route, position_m=-20.0, speed_mps=14.0, boot=1, **changes):
        changes = {key.replace("__", "."): value for key, value in changes.items()}
        self.cars.append(TrackCar(self, name, route, position_m, speed_mps, changes, boot))
        return self.cars[-1]

    def tick(self):
        roster = self.relay.tick(self.now_s)
        if roster and (self.roster is None or roster.epoch != self.roster.epoch):
            self.dispatcher = Dispatcher(self.settings)
        self.roster = roster or self.roster
        updates = self.dispatcher.updates(roster) if roster else ()
        for said, receipt in [car.tick(self.now_s, roster, updates) for car in self.cars]:
            if receipt:
                self.dispatcher.receive(receipt)
            if said:
                self.relay.receive(said, self.now_s)
        self.now_s += 1 / self.settings.control.rate_hz
        for car in self.cars:
            car.plant.advance(self.now_s)

    def run(self, seconds):
        for _ in range(round(seconds * self.settings.control.rate_hz)):
            self.tick()

    def until(self, done, within_s=60.0):
        deadline_s = self.now_s + within_s
        self.tick()
        while not done():
            assert self.now_s < deadline_s, [(c.status.state, c.status.reason) for c in self.cars]
            self.tick()
