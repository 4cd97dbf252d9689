"""`calibrate --each`: a model for each camera of a line, and a golden one from those that are alike."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from ccm_cli.charts.chart import Chart
from ccm_cli.errors import Notice, some_of
from ccm_cli.evaluation.gate import Verdict, joint_verdict
from ccm_cli.evaluation.line import FEWEST_UNITS, Standing, mean_table, standings
from ccm_cli.formats.captures import Capture, read_header
from ccm_cli.formats.kinds import MODEL, PATCH_TABLE, UNITS
from ccm_cli.formats.outputs import claimed, require_folder_name, targets, write_files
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
    def own_error(self) -> float | None:
        return self.fit.model.training.mean if self.fit and self.fit.model.training else None


@dataclass(frozen=True, eq=False)
class Line(Batch[Extraction]):
    chart: Chart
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
        names = (
            f"{stem}-{number}" if number > 1 else stem
            for number in range(1 + bool(_RESERVED.fullmatch(stem)), len(units) + 3)
        )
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
    listed = extractor.decoder.inputs_among(inputs, extracting.batch, own)
    groups = {folder / name: places for name, places in _by_unit(listed.found).items()}
    wanted = [*own, *(target for each in groups for target in folder_targets(each))]
    with claimed(wanted, overwrite=extracting.overwrite, folder=folder):
        extractor.decoder.check(extracting.batch)
        shots = run_each(extractor, listed.found, extracting.batch, listener)
        extracted = {
            each: Extracted([shots[at] for at in places], [], [], extractor.chart, None)
            for each, places in groups.items()
        }
        tasks = [
            Task(own.outcomes[0].input, partial(_fit_unit, each, own, settings, report))
            for each, own in extracted.items()
        ]
        fits, notices = (
            run_tasks(tasks, replace(extracting.batch, timeout=None), listener),
            [*listed.notices, *extractor.notices],
        )
        units = [_unit(each, own, fit) for (each, own), fit in zip(extracted.items(), fits, strict=True)]
        notices += [
            notice.about(each.name) for each, fit in zip(extracted, fits, strict=True) for notice in fit.notices
        ]
        for places, fit in zip(groups.values(), fits, strict=True):
            for at in places if fit.failed else ():
                shots[at] = (
                    shots[at]
                    if shots[at].failed
                    else replace(shots[at], status=FAILED, message=fit.message, is_our_fault=fit.is_our_fault)
                )
        units, files, golden = _compared(units, notices), {}, None
        if good := [each.fit for each in units if each.fit and each.status == OK]:
            table = concatenate([mean_table(light) for light in zip(*(each.lights for each in good), strict=True)])
            with Workers(extracting.batch.jobs) as workers:
                content, _, golden = fit_as_saved(
                    table, folder / "patches.csv", settings.fitting, workers, listener.progress
                )
            files = {folder / "model.json": encode_model(golden.model), folder / "patches.csv": content}
            units = [replace(each, golden_error=_golden_error(golden, each.fit, len(good[0].lights))) for each in units]
            notices += [notice.about("the golden model") for notice in golden.notices]
        unwritten = [*(each.folder for each in units if not each.fit), *[folder] * (golden is None)]
        if old := [str(each / "model.json") for each in unwritten if (each / "model.json").exists()]:
            notices.append(Notice("earlier-model", f"this run made no new {some_of(old)}. That is an earlier run's"))
        line = Line(shots, listed.passed_over, notices, extractor.chart, units, golden)
        write_files(files | {folder / "units.csv": table_of_units(line)})
    return line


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
    own = OwnFit(
        fitted.model,
        fitted.fits[0].data,
        fitted.verdict,
        lights,
        [fitted.fits[at].model for at in order],
        order.index(0),
    )
    return Outcome(first, "fitted", own, notices=(*notices, *fitted.notices))


def _unit(folder: Path, extracted: Extracted, fit: Outcome[OwnFit]) -> Unit:
    return Unit(folder, extracted.outcomes, fit.value, fit.value.verdict.message if fit.value else fit.message)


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
            own, most = (
                "{} under {} lights".format(*kind).replace("1 lights", "one light") for kind in (kinds[each], usual)
            )
            each = replace(each, failure=f"it is {own}, and most are {most}")
        compared.append(replace(each, standing=found.get(each)))
    notices += [
        Notice("odd-unit", each.reason).about(each.folder.name)
        for each in compared
        if each.fit and each.status != OK and not each.fit.verdict.message
    ]
    return compared


def _golden_error(golden: Fitted, own: OwnFit | None, lights: int) -> float | None:
    if own is None or len(own.lights) != lights or len(golden.fits) != lights:
        return None
    model = golden.fits[own.first_light].model
    return float(
        own.data.errors(model.metric, model.apply(own.data.rgb * model.white_rgb / own.model.white_rgb)).mean()
    )
