"""`hrcs fit`."""

from __future__ import annotations

import argparse

from hrcs_core.errors import InputError
from hrcs_sim.options import add_set_option

HELP = "Fit the battery model to a motor's loss map, and print the settings."
EXAMPLE = """\
hrcs fit motor.csv
hrcs fit motor.csv --config car.yaml --min-torque -64.7 --max-torque 212"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("motor_map", metavar="MOTOR_MAP.csv", help="with motor_speed_rpm, torque_nm and loss_w")
    add(
        "--config",
        default="default",
        metavar="NAME|FILE",
        help="settings with the vehicle's gear, wheels and brakes, and the speed limit",
    )
    add_set_option(parser)
    add("--type", metavar="NAME", help="the vehicle type (default: vehicle.type)")
    add("--min-torque", type=float, metavar="NM", help="the motor's limit (default: the map's)")
    add("--max-torque", type=float, metavar="NM", help="the motor's limit (default: the map's)")


def run(args: argparse.Namespace) -> int:
    from hrcs_commissioning.battery_fit import fit_battery, read_motor_map
    from hrcs_core.settings import load_settings

    settings = load_settings(args.config, args.overrides)
    name = args.type or settings.vehicle.type
    if name not in settings.vehicle_types:
        raise InputError(f"--type: no {name!r}; there are {', '.join(settings.vehicle_types)}")
    vehicle = settings.vehicle_types[name]
    fit = fit_battery(
        read_motor_map(args.motor_map),
        vehicle,
        settings.junction.speed_limit_mps,
        args.min_torque,
        args.max_torque,
    )
    # All else is a comment, so that the whole output is a settings file.
    print("# Battery power = (b2 F^2 + b1 F + b0) v, fitted over")
    print("# {:.3g} to {:.3g} m/s and ".format(*fit.speed_range_mps), end="")
    print("{:.4g} to {:.4g} N m; ".format(*fit.torque_range_nm), end="")
    print(f"the map covers {fit.covered_share:.0%} of that.")
    print(f"# Gear ratio {vehicle.gear_ratio:g}, wheel radius {vehicle.wheel_radius_m:g} m.")
    print(f"# {'':12} {'b2':>10} {'b1':>7} {'b0':>7} {'R2':>7}")
    for label, row in (("free", fit.free), ("constrained", fit.constrained)):
        print(f"# {label:12} {row.b2:10.2e} {row.b1:7.3f} {row.b0:7.1f} {row.r_squared:7.3f}")
    print(f"/**:\n  ros__parameters:\n    vehicle_types:\n      {name}:")
    print(f"        battery_b2: {fit.constrained.b2:.4e}")
    print(f"        battery_b1: {fit.constrained.b1:.4f}")
    print(f"        battery_b0: {fit.constrained.b0:.4f}")
    return 0
