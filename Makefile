PYTHON ?= python3
BIN := .venv/bin
# Make this `challenger` if se-resnet has won the task ptbxl. The bundled models must run without PyTorch.
PAGE_ALIAS ?= champion
BENCHMARKS ?= benchmarks
PYTEST := pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

.PHONY: run papers weights test test-quick test-lowest test-installs test-light fuzz test-upgrade benchmark record status bundle bundle-weights docs setup

## Fetch the recordings, run the pipeline, and print the leaderboard and the champion.
run: setup
	@$(BIN)/ectopy run

## Run the second pipeline: every other published method, beside its paper and on unseen patients.
papers: setup
	@cd papers && ../$(BIN)/ectopy run

## Run the third pipeline: train the beat detector, the wave networks and the tracer.
weights: setup
	@cd weights && ../$(BIN)/ectopy run

## Lint, type-check, check the import rule, and test.
test: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/$(PYTEST)

## Run only the tests that start no pipeline and train no large model.
test-quick: setup
	$(BIN)/$(PYTEST) -m 'not slow'

## Test with the oldest release of each dependency that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv .venv-lowest
	sed -nE 's/^    "([a-z0-9.-]+)(\[.*\])?>=([0-9.]+).*/\1==\3/p' pyproject.toml > .venv-lowest/bounds.txt
	.venv-lowest/bin/python -m pip install --quiet --requirement .venv-lowest/bounds.txt --editable '.[dev]'
	.venv-lowest/bin/$(PYTEST)

## Install from a wheel and from Git into clean environments, and use each outside this folder.
test-installs:
	$(PYTHON) scripts/check_installs.py wheel git

## Install skinny/ from Git into a clean environment, and analyse a file of each format there.
test-light: setup
	$(BIN)/python scripts/check_installs.py light

## Fuzz the readers for five minutes. What it finds is in build/fuzz/findings.
fuzz: setup
	$(BIN)/python -m pip install --quiet --editable '.[fuzz]'
	$(BIN)/python scripts/fuzz_readers.py build/fuzz

## Make a workspace with the released code, and open it with this code. KEEP=FOLDER reuses it.
test-upgrade: setup
	ECTOPY_UPGRADE_FOLDER="$(KEEP)" $(BIN)/pytest --verbose tests/release/check_upgrade.py

## Measure speed, memory and accuracy against peers and targets, and record the results.
benchmark: setup
	$(BIN)/python -m pip install --quiet --editable '.[benchmark]'
	$(BIN)/ectopy fetch
	$(BIN)/python scripts/results/record.py $(BENCHMARKS)

## Run pipelines under a stopwatch, and record them in reports/. For example: RUNS="default papers"
record: setup
	$(BIN)/python scripts/results/record.py $(RUNS)

## Say which locks, reports, bundled models and tables do not belong to the present code.
status: setup
	@$(BIN)/python scripts/results/status.py

## Make the champions of the last `make run` the models that come with ectopy.
bundle: setup
	$(BIN)/ectopy export src/ectopy/bundled/aami --model models:/ectopy-aami@champion
	$(BIN)/ectopy export src/ectopy/bundled/rhythm --model models:/ectopy-rhythm@champion
	$(BIN)/ectopy export src/ectopy/bundled/ptbxl --model models:/ectopy-ptbxl@$(PAGE_ALIAS)
	$(BIN)/pytest tests/analysis/test_bundled.py tests/analysis/test_picture.py tests/analysis/test_real_rhythms.py

## Make the weights of the last `make weights` the ones that come with ectopy.
bundle-weights: setup
	@cd weights && ../$(BIN)/dvc status --quiet dvc.yaml || { echo "The weights are missing or out of date. Run: make weights"; exit 2; }
	cp weights/models/detector/weights.safetensors src/ectopy/dsp/detection/detect.safetensors
	cp weights/models/waves/weights.safetensors src/ectopy/dsp/waves.safetensors
	cp weights/models/tracer/weights.safetensors src/ectopy/prints/digitizing/network.safetensors
	$(BIN)/pytest tests/dsp tests/prints

## Write the figures in reports/ into the README and the docs, and the docstrings into docs/api.md.
docs: setup
	$(BIN)/python scripts/results/update_tables.py
	$(BIN)/python scripts/api_reference.py

# A venv holds its own absolute path, so one that has moved is made again.
# The light install is removed, since its copy of the package would hide the one in src/.
setup:
	@if [ -f .venv/made-in ] && [ "$$(cat .venv/made-in)" != "$$(pwd -P)" ]; then rm -rf .venv; fi
	@if ! cmp -s pyproject.toml .venv/installed.toml; then \
		set -e; \
		$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "ectopy needs Python 3.11 or later. Name one, as in: make run PYTHON=python3.12")'; \
		echo "Installing into .venv, which takes a few minutes the first time"; \
		$(PYTHON) -m venv .venv; \
		pwd -P > .venv/made-in; \
		$(BIN)/python -m pip uninstall --quiet --quiet --yes ectopy-skinny; \
		$(BIN)/python -m pip install --quiet --editable '.[dev]'; \
		cp pyproject.toml .venv/installed.toml; \
	fi
