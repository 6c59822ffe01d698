# Each target installs and builds what it needs, in .venv; see docs/install.md.
DEV := scripts/in-ros --dev

.PHONY: demo test lint

demo:  # make demo ARGS="--config paper --seed 3"
	@scripts/in-ros hrcs sim --ros --vehicles 20 $(ARGS)

test: lint  # make test ARGS="-k planner"
	$(DEV) pytest --numprocesses 2 --dist loadgroup $(ARGS)

lint:
	$(DEV) ruff check .
	$(DEV) ruff format --check .
	$(DEV) mypy
	$(DEV) lint-imports
