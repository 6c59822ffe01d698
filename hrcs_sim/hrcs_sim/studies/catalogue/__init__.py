"""Every study, by name."""

from hrcs_sim.studies.catalogue import (
    fronts,
    guarantee,
    hazards,
    link,
    maps,
    optimality,
    paper,
    paper_steps,
    priority,
    real_cars,
    soak,
    sumo,
    traffic,
    turns,
)

_PAPER = (
    paper.CASE,
    paper_steps.STEPS,
    paper.TUBE,
    fronts.SCHEDULER,
    fronts.HORIZON,
    fronts.RATE_FRONT,
    paper.GAPS,
    fronts.BOUNDS,
    paper.SOLVE_TIME,
)
STUDIES = {
    study.name: study
    for study in (
        guarantee.SAFETY,
        guarantee.RADIO,
        link.LINK,
        guarantee.JUNCTIONS,
        real_cars.REAL_CARS,
        hazards.HAZARD_SEARCH,
        hazards.CONTROL,
        soak.SOAK,
        traffic.TRAFFIC,
        priority.PRIORITY,
        turns.HEADLINE,
        turns.MATRIX,
        turns.CAPACITY,
        *_PAPER,
        optimality.OPTIMALITY,
        sumo.BASELINES,
        sumo.DRIVEN,
        maps.EVERY_JUNCTION,
        maps.BESIDE_SUMO,
    )
}
GROUPS = {"paper": [study.name for study in _PAPER], "all": list(STUDIES)}
