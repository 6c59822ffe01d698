import math
from dataclasses import astuple
from pathlib import Path

import pytest

from hrcs_commissioning.battery_fit import fit_battery, read_motor_map
from hrcs_core.errors import InputError
from hrcs_core.settings import load_settings
from hrcs_core.settings.vehicles import VehicleType
from hrcs_sim.cli import main

REAL = Path(__file__).resolve().parents[3] / "shared" / "data" / "motor"
CAR = VehicleType()
HEADER = "motor_speed_rpm,torque_nm,loss_w\n"


def map_of(tmp_path, b2, b1, b0):
    """A map whose battery power is exactly the model's."""
    rows = []
    for rpm in range(0, 2001, 100):
        for torque in range(0, 201, 2):
            speed, force = rpm * math.pi / 30 * 0.3 / 3.5, torque * 3.5 / 0.3
            rows.append(f"{rpm},{torque},{(b2 * force**2 + (b1 - 1) * force + b0) * speed}\n")
    path = tmp_path / "motor.csv"
    path.write_text(HEADER + "".join(rows))
    return path


def test_a_known_model_is_recovered(tmp_path):
    fit = fit_battery(read_motor_map(map_of(tmp_path, 4e-5, 1.05, 60.0)), CAR, 15.0)
    for found in (fit.free, fit.constrained):
        assert astuple(found) == pytest.approx((4e-5, 1.05, 60.0, 1.0), rel=2e-3)


def test_the_constraint_binds_when_hard_braking_would_cost_energy(tmp_path):
    fit = fit_battery(read_motor_map(map_of(tmp_path, 2e-4, 1.0, 200.0)), CAR, 15.0)
    assert fit.free.b1 < 2 * fit.free.b2 * CAR.max_brake_force_n
    assert fit.constrained.b1 == pytest.approx(2 * fit.constrained.b2 * CAR.max_brake_force_n)
    assert 0.9 < fit.constrained.r_squared < fit.free.r_squared


def test_the_output_is_a_settings_file(tmp_path, capsys):
    assert main(["fit", str(map_of(tmp_path, 4e-5, 1.05, 60.0))]) == 0
    (tmp_path / "fit.yaml").write_text(capsys.readouterr().out)
    car = load_settings(tmp_path / "fit.yaml").vehicle_types["car"]
    found = (car.battery_b2, car.battery_b1, car.battery_b0)
    assert found == pytest.approx((4e-5, 1.05, 60.0), rel=2e-3)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("0,0,0\n0,1,-5\n", "line 3: loss_w is -5"),
        ("0,0,0\n0,1,nan\n", "line 3: loss_w is 'nan'"),
        ("0,1,5\n0,1,6\n", "line 3: a second, different loss"),
        ("0,1,5\n", "not a range of torques"),
        ("0,1,5\n0,2,6\n0,3,7\n", "lie on one line"),
        ("0,0,0\n0,9,1\n99,0,1\n99,9,2\n", "covers only 3%"),
    ],
)
def test_a_useless_map_is_refused(tmp_path, rows, cause):
    (tmp_path / "m.csv").write_text(HEADER + rows)
    with pytest.raises(InputError, match=rf"m\.csv: .*{cause}"):
        fit_battery(read_motor_map(tmp_path / "m.csv"), CAR, 15.0)


@pytest.mark.skipif(not REAL.is_dir(), reason="the motor maps are not beside this checkout")
@pytest.mark.parametrize(
    ("name", "torques", "kind", "reference"),
    [
        ("VW_eUp", (-64.7, 212), "free", (7.40e-5, 1.006, 43.5, 0.996)),
        ("VW_eUp", (-64.7, 212), "constrained", (6.54e-5, 1.021, 44.5, 0.996)),
        ("BMW_i3", (-77, 250), "constrained", (7.44e-5, 1.160, 43.9, 0.969)),
    ],
)
def test_the_reference_fits_are_reproduced(name, torques, kind, reference):
    fit = fit_battery(read_motor_map(REAL / f"{name}.csv"), CAR, 15.0, *torques)
    assert astuple(getattr(fit, kind)) == pytest.approx(reference, rel=0.01)
