"""`calibrate --each`: a model for each camera of a line, and a golden one from those that are alike."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ccm_cli.charts.chart import Chart
from ccm_cli.errors import Notice, naming, some_of
from ccm_cli.evaluation.gate import Verdict, joint_verdict
from ccm_cli.evaluation.line import FEWEST_UNITS, Standing, mean_table, standings
from ccm_cli.formats.captures import Capture, read_header
from ccm_cli.formats.kinds import MODEL, PATCH_TABLE, UNITS
from ccm_cli.formats.outputs import Target, claimed, require_folder_name, targets, write_files
from ccm_cli.formats.profile.model_json import encode_model
from ccm_cli.models.model import FittedModel
from ccm_cli.models.training import Training
from ccm_cli.patches import PatchTable, concatenate, label_numbers
from ccm_cli.record import body_of
from ccm_cli.workflows.batch.runner import run_each, run_tasks
from ccm_cli.workflows.batch.task import FAILED, Batch, Input, Listener, Outcome, Task
from ccm_cli.workflows.calibrate import CalibrateSettings, Calibration, fit_as_saved, fit_into, folder_targets
from ccm_cli.workflows.extract import Extracted, Extraction, load_extractor
from ccm_cli.workflows.fitting.lights import Fitted
from ccm_cli.workflows.joining import join_captures
from ccm_cli.workflows.parallel import Workers

OK, OUTLIER = "ok", "outlier"
_OWN_FILES = {"model.json": MODEL, "patches.csv": PATCH_TABLE, "units.csv": UNITS}
_RESERVED = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")  # on Windows


@dataclass(frozen=True, eq=False)
class OwnFit:
    model: FittedModel
    data: Training  # of its first light
    verdict: Verdict
    lights: Sequence[PatchTable]  # from the reddest to the bluest
    models: Sequence[FittedModel]  # each of those lights' own
    first_light: int  # among those


@dataclass(frozen=True, eq=False)
class Unit:
    folder: Path
    shots: Sequence[Outcome[Extraction]]
    fit: OwnFit | None
    failure: str = ""
    standing: Standing | None = None
    golden_error: float | None = None  # the mean on its patches, by the golden model with the unit's own white

    @property
    def status(self) -> str:
        return FAILED if self.failure else OUTLIER if self.standing and self.standing.reasons else OK

    @property
    def reason(self) -> str:
        return self.failure or "; ".join(self.standing.reasons if self.standing else ())

    @property
    def outcomes(self) -> list[Outcome[Extraction]]:
        """Its captures fail with it, unless that is by a limit, which has an exit code of its own."""
        if not self.failure or (self.fit and self.fit.verdict.message == self.failure):
            return list(self.shots)
        return [
            shot if shot.failed else replace(shot, status=FAILED, message=naming(shot.input, self.failure))
            for shot in self.shots
        ]

    @property
    def own_error(self) -> float | None:
        return self.fit.model.training.mean if self.fit and self.fit.model.training else None


@dataclass(frozen=True, eq=False)
class Line(Batch[Extraction]):
    units: Sequence[Unit]
    golden: Fitted | None  # None if no unit is good

    @property
    def verdict(self) -> Verdict:
        return joint_verdict(
            [(each.folder.name, each.fit.verdict) for each in self.units if each.fit] or [("", Verdict())]
        )


def _by_unit(inputs: Sequence[Input]) -> dict[str, list[int]]:
    """Each unit's captures, by the name of its folder: its serial number, or else its one capture's stem."""
    units: dict[object, tuple[str, list[int]]] = {}
    for at, item in enumerate(inputs):
        serial = read_header(item).settings.serial
        name = serial if body_of(serial) else item.stem if isinstance(item, Path) else f"unit-{at + 1}"
        units.setdefault(body_of(serial) or at, (re.sub(r"[^\w-]", "_", name)[:80], []))[1].append(at)
    named, taken = {}, set()
    for stem, places in units.values():
        first = 2 if _RESERVED.fullmatch(stem) else 1
        names = (f"{stem}-{number}" if number > 1 else stem for number in itertools.count(first))
        named[name := next(each for each in names if each.casefold() not in taken)] = places
        taken.add(name.casefold())
    return named


def calibrate_each(
    inputs: Sequence[Capture],
    folder: Path,
    settings: CalibrateSettings,
    report: Callable[[Calibration], bytes],
    table_of_units: Callable[[Line], bytes],
    listener: Listener,
) -> Line:
    require_folder_name(folder, "a folder for each unit")
    extracting, own = settings.extracting, targets(*((folder / name, kind) for name, kind in _OWN_FILES.items()))
    extractor = load_extractor(extracting.finding, draw=True)
    listed = extractor.decoder.inputs_among(inputs, extracting.batch, [*own, *_earlier_units(folder, inputs)])
    groups = {folder / name: places for name, places in _by_unit(listed.found).items()}
    wanted = [*own, *(target for each in groups for target in folder_targets(each))]
    with claimed(wanted, overwrite=extracting.overwrite, folder=folder):
        extractor.decoder.check(extracting.batch)
        shots = run_each(extractor, listed.found, extracting.batch, listener)
        own_shots = {each: [shots[at] for at in places] for each, places in groups.items()}
        notices = [*listed.notices, *extractor.notices]
        units = _compared(_fitted(own_shots, extractor.chart, settings, report, listener, notices), notices)
        after = {
            before: shot for unit in units for before, shot in zip(own_shots[unit.folder], unit.outcomes, strict=True)
        }
        golden, files, units = _with_golden_model(units, folder, settings, listener)
        notices += [notice.about("the golden model") for notice in (golden.notices if golden else ())]
        unwritten = [*(each.folder for each in units if not each.fit), *[folder] * (golden is None)]
        if old := [str(each / "model.json") for each in unwritten if (each / "model.json").exists()]:
            notices.append(Notice("earlier-model", f"this run made no new {some_of(old)}. That is an earlier run's"))
        line = Line([after[shot] for shot in shots], listed.passed_over, notices, units, golden)
        write_files(files | {folder / "units.csv": table_of_units(line)})
    return line


def _earlier_units(folder: Path, inputs: Sequence[Capture]) -> list[Target]:
    """Their overlays are no captures, where the output lies among the inputs."""
    is_among = any(isinstance(each, Path) and folder.resolve().is_relative_to(each.resolve()) for each in inputs)
    units = folder.glob("*/model.json") if is_among else ()
    return [target for model in units for target in folder_targets(model.parent)]


def _fitted(
    shots: Mapping[Path, list[Outcome[Extraction]]],
    chart: Chart,
    settings: CalibrateSettings,
    report: Callable[[Calibration], bytes],
    listener: Listener,
    notices: list[Notice],
) -> list[Unit]:
    tasks = [
        Task(own[0].input, partial(_fit_unit, folder, Extracted(own, [], [], chart, None), settings, report))
        for folder, own in shots.items()
    ]
    batch = replace(settings.extracting.batch, timeout=None)  # the user's time limit is for reading a capture
    fits, units = run_tasks(tasks, batch, listener), []
    for (folder, own), fit in zip(shots.items(), fits, strict=True):
        notices += [notice.about(folder.name) for notice in fit.notices]
        own = [replace(shot, is_our_fault=shot.is_our_fault or fit.is_our_fault) for shot in own]
        units.append(Unit(folder, own, fit.value, fit.value.verdict.message if fit.value else fit.message))
    return units


def _fit_unit(
    folder: Path,
    extracted: Extracted,
    settings: CalibrateSettings,
    report: Callable[[Calibration], bytes],
    first: Input,
    threads: int,
) -> Outcome[OwnFit]:
    tables, notices = [each.value.shot.table if each.value else None for each in extracted.outcomes], list[Notice]()
    table = join_captures(tables, settings.extracting.light, notices, by_light=True) if any(tables) else None
    with Workers(1) as workers:  # the cores go to the units
        fitted = fit_into(folder, replace(extracted, table=table, notices=notices), settings, report, workers).fitted
    if table is None or fitted is None:
        return Outcome(first, FAILED, message=extracted.failures[0])
    numbers = label_numbers(table.column("light_number"))
    order = np.argsort([fit.model.white_rgb[2] / fit.model.white_rgb[0] for fit in fitted.fits], kind="stable").tolist()
    lights = [table.take(numbers == number) for number in order]
    models = [fitted.fits[at].model for at in order]
    own = OwnFit(fitted.model, fitted.fits[0].data, fitted.verdict, lights, models, order.index(0))
    return Outcome(first, "fitted", own, notices=(*notices, *fitted.notices))


def _compared(units: Sequence[Unit], notices: list[Notice]) -> list[Unit]:
    """Only units of one camera, under the same number of lights, can be compared. In each light, by itself."""
    fits = {each: each.fit for each in units if each.fit}
    if not fits:
        return list(units)
    kinds = {each: (fit.model.capture.camera or "an unnamed camera", len(fit.lights)) for each, fit in fits.items()}
    ((usual, count),) = Counter(kinds.values()).most_common(1)
    if count < FEWEST_UNITS:
        notices.append(Notice("too-few", f"it takes {FEWEST_UNITS} units to tell an outlier, and there are {count}"))
    alike = [each for each in fits if kinds[each] == usual]
    by_light, first = [], fits[alike[0]]
    for light in range(usual[1]):
        model = first.models[light]
        by_light.append(standings([fits[each].lights[light] for each in alike], model.apply, model.white_xyz))
    found = {
        each: max(own, key=lambda one: (len(one.reasons), one.difference))
        for each, *own in zip(alike, *by_light, strict=True)
    }
    compared = []
    for each in units:
        if each in kinds and each not in found:
            own, most = (f"{name} under {'one light' if n == 1 else f'{n} lights'}" for name, n in (kinds[each], usual))
            each = replace(each, failure=f"it is {own}, and most are {most}")
        compared.append(replace(each, standing=found.get(each)))
    notices += [Notice("odd-unit", each.reason).about(each.folder.name) for each in compared if each.status == OUTLIER]
    return compared


def _with_golden_model(
    units: Sequence[Unit], folder: Path, settings: CalibrateSettings, listener: Listener
) -> tuple[Fitted | None, dict[Path, bytes], list[Unit]]:
    """The model, its files, and the units with its error on each. Its own light is the first good unit's."""
    if not (good := [each.fit for each in units if each.fit and each.status == OK]):
        return None, {}, list(units)
    order = sorted(range(len(good[0].lights)), key=lambda light: light != good[0].first_light)
    table = concatenate([mean_table([each.lights[light] for each in good]) for light in order])
    path = folder / "patches.csv"
    with Workers(settings.extracting.batch.jobs) as workers:
        content, _, golden = fit_as_saved(table, path, settings.fitting, workers, listener.progress)

    def error_on(own: OwnFit | None) -> float | None:
        if own is None or not len(own.lights) == len(golden.fits) == len(order):
            return None
        model = golden.fits[order.index(own.first_light)].model
        colors = model.apply(own.data.rgb * model.white_rgb / own.model.white_rgb)
        return float(own.data.errors(model.metric, colors).mean())

    files = {folder / "model.json": encode_model(golden.model), path: content}
    return golden, files, [replace(each, golden_error=error_on(each.fit)) for each in units]
