PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: demo test lint docs pictures wheel-check benchmark plugin

demo: $(INSTALLED)
	$(BIN)/geovuln run examples/valparaiso/job.toml -o demo

# The tests already fill the cores, and BLAS's own threads would only wait for them.
test: $(INSTALLED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(INSTALLED)
	rm -rf build/manual
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going docs build/manual

pictures: $(INSTALLED)
	$(BIN)/python docs/tools/draw_pictures.py
	$(BIN)/python docs/tools/draw_brief.py

wheel-check: $(INSTALLED)
	.ci/check-install $(BIN)/python
	$(BIN)/pytest -m installs tests/plugin

plugin: $(INSTALLED)
	$(BIN)/python qgis_plugin/build_zip.py dist

benchmark: $(INSTALLED)
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/logic_tree.py
	$(BIN)/python benchmarks/combination.py
	$(BIN)/python benchmarks/defaults.py
	$(BIN)/python benchmarks/stations.py
	$(BIN)/python benchmarks/cluster.py
	$(BIN)/python benchmarks/surface.py
	$(BIN)/python benchmarks/retrofit.py
	$(BIN)/python benchmarks/brief.py

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
