PYTHON ?= python3
DATA ?= ../shared/data
BIN := .venv/bin
READY := .venv/ready
DEMO := out/demo
PYTEST := env -u PYTHONDONTWRITEBYTECODE CCM_DATA=$(DATA) $(BIN)/pytest --quiet --numprocesses 2 --dist worksteal
# Without its dependencies, since its OpenCV would replace ours.
PI_TOOL := $(BIN)/pip install --quiet matplotlib && $(BIN)/pip install --quiet --no-deps rpi-ctt==1.4.0
SIMULATE := $(BIN)/ccm simulate --camera nikon-d5100 --illuminant D50

.PHONY: charts tables demo test test-slow lint wheel-check sample-data reproduce accuracy bench finder fuzz

$(READY): pyproject.toml $(wildcard ccm_cli/transform/engine/kernels/*.py)
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

demo: $(READY)
	$(BIN)/ccm extract sample_data/chart.dng --chart colorchecker24-2005 --dark sample_data/dark.dng -o $(DEMO)/patches.csv --overlay $(DEMO)/overlay.png
	$(BIN)/ccm fit $(DEMO)/patches.csv -o $(DEMO)/model.json
	$(BIN)/ccm apply $(DEMO)/model.json sample_data/scenes --dark sample_data/dark.dng -o $(DEMO)/corrected --overwrite
	$(BIN)/ccm evaluate $(DEMO)/model.json sample_data/chart.dng --dark sample_data/dark.dng --max-mean 2 --report $(DEMO)/report.html
	$(BIN)/python sample_data/shoot_card.py $(DEMO)/card
	$(BIN)/ccm correct $(DEMO)/card -o $(DEMO)/whole-card --carry --chart colorchecker24-2005 --report $(DEMO)/whole-card.html --overwrite

test: $(READY)
	$(PYTEST) -m 'not slow'

test-slow: $(READY)
	$(PYTEST) -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	for platform in linux win32 darwin; do $(BIN)/mypy --platform $$platform || exit 1; done
	$(BIN)/lint-imports

wheel-check: $(READY)
	.ci/check-install $(PYTHON)

sample-data: $(READY)
	$(SIMULATE) --reflectances colorchecker24-2005 --size 480x320 -o sample_data/chart.dng --dark sample_data/dark.dng
	$(BIN)/python sample_data/paint_scenes.py out/scenes
	for scene in spheres hue_sweep; do \
		$(SIMULATE) --reflectances out/scenes/$$scene.npz --seed 1 -o sample_data/scenes/$$scene.dng || exit 1; \
	done
	$(SIMULATE) --reflectances cie-99 --size 480x320 --seed 2 -o sample_data/scenes/surfaces.dng
	$(BIN)/python sample_data/before_and_after.py docs/before-and-after.png
	$(BIN)/python sample_data/denoising.py docs/denoising.png
	$(BIN)/python sample_data/correct_and_measure.py docs/correct-and-measure.png
	$(BIN)/python sample_data/reports.py docs

# Each of these rewrites its tables in docs/.
reproduce accuracy bench finder charts: $(READY)
	$(if $(filter accuracy,$@),$(PI_TOOL))
	$(BIN)/python -m benchmarks.$@ $(DATA)

tables: $(READY)
	$(BIN)/python -m benchmarks.build_tables $(DATA)

fuzz: $(READY)
	$(BIN)/pip install --quiet atheris
	$(BIN)/python -m benchmarks.fuzz -max_total_time=240
