"""The real observer and feedback around a car of the test's own, with every input in its hands."""

import math
from bisect import bisect_right

from hrcs_core.settings import load_settings
from hrcs_vehicle.control.nominal import NominalTrajectory
from hrcs_vehicle.missions import ego_for
from hrcs_vehicle.sensing.odometry import Measurement

SUBSTEPS = 10


def ego_with(changes="", route="south_straight", config="default"):
    """`changes` are `--set` texts, in which `car.` stands for `vehicle_types.car.`."""
    texts = [f"vehicle_types.{t}" if t.startswith("car.") else t for t in changes.split()]
    return ego_for(load_settings(config, texts), route, "car")


class TrueCar:
    """Dead time, a limit on jerk, a lag and a mass. It never rolls back."""

    def __init__(self, ego, speed_mps, lag_s=None, dead_time_s=None, mass_kg=None):
        self.model, angle = ego.car, math.atan(ego.route.grade)
        self.lag_s = ego.car.lag_s if lag_s is None else lag_s
        self.dead_time_s = ego.car.dead_time_s if dead_time_s is None else dead_time_s
        self.mass_kg = mass_kg or ego.car.mass_kg
        self.road_mps2 = 9.81 * (math.sin(angle) + ego.car.rolling_coefficient * math.cos(angle))
        self.time_s, self.position_m, self.speed_mps = 0.0, 0.0, speed_mps
        cruise_n = self.mass_kg * self.road_mps2 + ego.car.drag_kg_per_m * speed_mps**2
        self.force_n = self.demand_n = cruise_n
        self.due_s, self.sent_n = [-math.inf], [cruise_n]
        self.times_s, self.states = [-5.0, 0.0], [(-5.0 * speed_mps, speed_mps), (0.0, speed_mps)]
        self.hardest_mps2 = 0.0

    def send(self, command):
        self.due_s.append(self.time_s + self.dead_time_s)
        self.sent_n.append(command.drive_force_n - command.brake_force_n)

    def advance(self, span_s, disturbance_mps2):
        model, step_s = self.model, span_s / SUBSTEPS
        fall_n = model.mass_kg * model.max_brake_jerk_mps3 * step_s or math.inf
        left = math.exp(-step_s / self.lag_s) if self.lag_s else 0.0
        for _ in range(SUBSTEPS):
            wanted_n = self.sent_n[bisect_right(self.due_s, self.time_s + step_s / 2) - 1]
            self.demand_n = max(wanted_n, self.demand_n - fall_n)
            gap_n = self.force_n - self.demand_n
            mean_n = self.demand_n + gap_n * (1 - left) * self.lag_s / step_s
            self.force_n = self.demand_n + gap_n * left
            accel = (mean_n - model.drag_kg_per_m * self.speed_mps**2) / self.mass_kg
            later = max(self.speed_mps + (accel - self.road_mps2 + disturbance_mps2) * step_s, 0.0)
            self.hardest_mps2 = max(self.hardest_mps2, (self.speed_mps - later) / step_s)
            self.position_m += (self.speed_mps + later) / 2 * step_s
            self.speed_mps = later
            self.time_s += step_s
            self.times_s.append(self.time_s)
            self.states.append((self.position_m, later))

    def measured(self, age_s, off_m=0.0, off_mps=0.0):
        time_s = self.time_s - age_s
        k = bisect_right(self.times_s, time_s + 1e-9) - 1
        position_m, speed_mps = self.states[k]
        position_m += speed_mps * (time_s - self.times_s[k])
        return Measurement(time_s, position_m + off_m, speed_mps + off_mps)


class Bench:
    """Each tick, the nominal takes any acceleration that the test asks for."""

    def __init__(self, ego, car, off_m=0.0, off_mps=0.0, age_s=0.0):
        self.ego, self.car = ego, car
        ego.observer.watch(car.measured(age_s, off_m, off_mps), 0.0)
        self.nominal = NominalTrajectory(ego, 0.0, 1.0)
        self.command = None

    def sense(self, age_s=0.0, off_m=0.0, off_mps=0.0):
        ego, now_s = self.ego, self.car.time_s
        if self.command is not None:
            ego.observer.predict(now_s, ego.tick_s, self.command.accel_mps2)
            assert ego.observer.correct(self.car.measured(age_s, off_m, off_mps))

    @property
    def nominal_ahead(self):
        return self.nominal.motion.state(self.ego.ahead_s)

    def follow(self, accel_mps2, disturbance_mps2=0.0):
        """Returns the true errors of position and speed at the start of the tick."""
        ego, car, nominal = self.ego, self.car, self.nominal
        nominal.follow(nominal.until(ego.ahead_s).then_accelerate(accel_mps2, 2 * ego.tick_s))
        nominal.advance(car.time_s)
        position_m = nominal.motion.state(car.time_s)[0]
        errors = car.position_m - position_m, car.speed_mps - nominal.speed_mps
        self._act(ego.feedback.follow(nominal.motion, car.time_s), disturbance_mps2)
        return errors

    def brake_to_rest(self, disturbance_mps2):
        while self.car.speed_mps > 0 or self.car.force_n > -0.5 * self.ego.car.max_brake_force_n:
            self._act(self.ego.feedback.brake(self.car.time_s), disturbance_mps2)
        return self.car.position_m

    def _act(self, command, disturbance_mps2):
        self.command = command
        self.car.send(command)
        self.car.advance(self.ego.tick_s, disturbance_mps2)
