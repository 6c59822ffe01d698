# Each target installs and builds what it needs, in .venv; see docs/install.md.
# Tools run as `python -m`, since a copy that came with a sourced ROS 2 would not see .venv.
DEV := scripts/in-ros --dev

.PHONY: demo test test-kilted lint

demo:  # make demo ARGS="--config paper --seed 3"
	@scripts/in-ros hrcs sim --ros --vehicles 20 $(ARGS)

test: lint  # make test ARGS="-k planner"
	$(DEV) python -m pytest --numprocesses 2 --dist loadgroup $(ARGS)

test-kilted:  # the tests that use DDS, on the wheels of ROS 2 Kilted
	HRCS_WHEELS=kilted $(DEV) python -m pytest -m dds $(ARGS)

lint:
	$(DEV) ruff check .
	$(DEV) ruff format --check .
	$(DEV) python -m mypy
	$(DEV) lint-imports
