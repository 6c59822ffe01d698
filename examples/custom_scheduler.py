"""Plug in a scheduler that lets a main road go first, and compare it with the default."""

from collections.abc import Sequence
from statistics import mean

from hrcs_sim.api import Candidate, load_settings, poisson_arrivals, simulate

MAIN_ROAD = ("east", "west")
LEAD_S = 3.0


def main_road_first(newcomer: Candidate, order: Sequence[Candidate], legal: range) -> int:
    """A main-road car goes ahead of side-road cars that would reach the junction just before it."""
    index = len(order)
    while newcomer.route.startswith(MAIN_ROAD) and index - 1 in legal:
        ahead = order[index - 1]
        if ahead.route.startswith(MAIN_ROAD) or ahead.entry_s < newcomer.ideal_entry_s - LEAD_S:
            break
        index -= 1
    return index


def main() -> None:
    settings = load_settings("default", ["traffic.rate_per_hour=900", "traffic.vehicles=16"])
    arrivals = poisson_arrivals(settings, seed=1)
    for name, scheduler in (("default", None), ("main road first", main_road_first)):
        result = simulate(settings, arrivals, seed=1, scheduler=scheduler)
        main_s = mean(car.delay_s for car in result.run.cars if car.approach in MAIN_ROAD)
        print(
            f"{name}: safe {result.safe}, mean delay {result.summary['mean_delay_s']:.2f} s, "
            f"on the main road {main_s:.2f} s"
        )


if __name__ == "__main__":
    main()
