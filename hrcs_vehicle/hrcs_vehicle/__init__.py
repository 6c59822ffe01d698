"""What runs on a car: estimator, tube, planner, scheduler, right of way and supervisor."""
