"""`measure`: the color of regions, in a corrected picture or in a capture through a model."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.capture.regions import Region, rows_of
from ccm_cli.colorimetry.spaces import ICC_D50, adaptation, display_colors, space_named
from ccm_cli.develop.picture import Rendering
from ccm_cli.develop.samples import Canvas, Sample, clipped_pixels, cut_off, sample
from ccm_cli.develop.shooting import Shooting, exposure_of, other_light_notice
from ccm_cli.develop.upright import displayed_rows, displayed_size, to_stored
from ccm_cli.errors import CcmError, Notice, some_of, spelled
from ccm_cli.evaluation.colorimeter import Colorimeter, LabSetting, Reading
from ccm_cli.formats.captures import Capture
from ccm_cli.formats.files import note_inputs, noted_inputs
from ccm_cli.formats.kinds import OVERLAY
from ccm_cli.formats.outputs import Product, claimed, encoded, targets, write_files
from ccm_cli.formats.picture import stamp
from ccm_cli.formats.picture.overlay_file import overlay_file, packed
from ccm_cli.formats.settings.region_folder import RegionFolder
from ccm_cli.formats.settings.regions import read_regions
from ccm_cli.models.conditions import Conditions
from ccm_cli.models.expected import Expected
from ccm_cli.models.model import FittedModel
from ccm_cli.settings import file_name, flag, setting
from ccm_cli.transform.matrix import Matrix
from ccm_cli.workflows.apply.corrector import Corrector
from ccm_cli.workflows.batch.runner import BatchOptions, Inputs, inputs_among, run_tasks
from ccm_cli.workflows.batch.task import Batch, Listener, Outcome, Task, failure
from ccm_cli.workflows.correct.findings import Findings
from ccm_cli.workflows.correct.sidecar import (
    has_foreign_sidecar,
    model_beside,
    notices_in,
    stored_mask,
    stored_placing,
)
from ccm_cli.workflows.inputs.options import Developing
from ccm_cli.workflows.inputs.profiles import Profile

Regions = Sequence[Region] | RegionFolder  # the same for every picture, or each one's own
_OVERLAY_SIDE, _MOST_OVERLAYS = 1400, 40
_NOTABLY_CLIPPED, _NOTICEABLE_STOPS, _SAME_WHITE = 0.01, 0.15, 0.005


@dataclass(frozen=True)
class MeasureSettings:
    developing: Developing = field(default_factory=Developing)
    batch: BatchOptions = field(default_factory=BatchOptions)
    lab: LabSetting = setting(LabSetting(), LabSetting.parse)
    overlay: Path | None = setting(None, file_name)
    overwrite: bool = setting(False, flag)


@dataclass(frozen=True, eq=False)
class Samples:
    by_region: dict[str, Reading | None]  # None where it could not be measured
    in_other_light: bool
    not_known: str  # why they have no uncertainty


@dataclass(frozen=True, eq=False)
class _Seen:
    canvas: Canvas
    notices: list[Notice]
    model: FittedModel | None = None  # that corrected it
    expected: Expected | None = None
    to_stored: Array | None = None
    is_off: bool = False  # its lightness is not the sample's
    in_other_light: bool = False

    @property
    def not_known(self) -> str:
        if self.model is None:
            return "it has no model beside it, as ccm correct writes one. Measure the capture itself, with --model"
        if not self.model.expected:
            return "its model does not know its errors. Calibrate again, from a chart with known colors"
        if self.is_off:
            return "its exposure is not the chart's"
        return "" if self.expected else "its model cannot tell its errors in this light. Shoot the chart in it"


@dataclass(frozen=True, eq=False)
class Measured(Batch[Samples]):
    regions: Sequence[str]  # for the rows of an input that failed
    lab: LabSetting

    def samples(self, outcome: Outcome[Samples]) -> dict[str, Reading | None]:
        return outcome.value.by_region if outcome.value else dict.fromkeys(self.regions)

    @property
    def has_samples(self) -> bool:
        return any(any(self.samples(outcome).values()) for outcome in self.outcomes)


class Measurer:
    def __init__(self, subject: FittedModel | Profile, regions: Regions, settings: MeasureSettings) -> None:
        options = settings.developing
        self.subject, self.regions, self.options, self.corrector = subject, regions, options, None
        self.lab = settings.lab
        if isinstance(subject, FittedModel):
            rendering = replace(options.rendering, space=space_named("xyz"), exposure="chart")
            self.corrector = Corrector.of(subject, replace(options, rendering=rendering), settings.batch)
            self.decoder, self.notices = self.corrector.decoder, self.corrector.check()
        elif options.shooting != Shooting() or options.rendering != Rendering():
            raise CcmError(
                f"the options for light, exposure and demosaicing need a ccm model. Give {spelled('model')}, or drop "
                "them."
            )
        else:
            self.decoder, self.notices = subject.decoder(options.decode), subject.balance_notices()

    def __call__(self, capture: Capture, threads: int, *, draw: bool = False) -> Outcome[Samples]:
        regions = self._regions_of(capture)
        frame = self.decoder.read(capture)
        size = displayed_size(frame, self.options.rendering.box_in(frame))
        seen = self._seen(capture, frame, None if draw else rows_of(regions, size), threads)
        canvas, notices = seen.canvas, seen.notices
        samples = {region.name: sample(canvas, region.pixels(canvas.size)) for region in regions}
        picture = f"this {canvas.size[1]}×{canvas.size[0]} picture"
        if cut := [region.name for region in regions if region.is_cut(canvas.size) and samples[region.name]]:
            notices.append(Notice("outside", f"only the part of {some_of(cut)} that is within {picture} was measured"))
        if blown := [name for name, each in samples.items() if each and each.clipped > _NOTABLY_CLIPPED * each.pixels]:
            notices.append(
                Notice("clipped", f"over 1% of the pixels are clipped, so the color is not true: {some_of(blown)}")
            )
        outcome: Outcome[Samples] = Outcome(capture, "measured")
        if empty := [name for name, each in samples.items() if each is None]:
            outcome = failure(capture, f"no pixel of {picture} lies in {some_of(empty)}.")
        view = packed(self._drawn(canvas, regions, capture.name)) if draw else None
        found = Samples(self._readings(samples, seen), seen.in_other_light, seen.not_known)
        return replace(outcome, value=found, notices=tuple(notices), view=view)

    def _readings(self, samples: Mapping[str, Sample | None], seen: _Seen) -> dict[str, Reading | None]:
        model = seen.model
        meter = Colorimeter(self.lab, model.capture.illuminant, model.subject) if model else Colorimeter(self.lab)

        def uncertainty(each: Sample) -> float | None:
            if seen.not_known or each.clipped > _NOTABLY_CLIPPED * each.pixels:
                return None
            assert model and seen.expected and seen.to_stored is not None
            place = seen.to_stored @ [*each.center, 1]
            return meter.uncertainty(each, seen.expected, place, glare_removed=model.removes_glare)

        return {name: meter.read(each, uncertainty(each)) if each else None for name, each in samples.items()}

    def _regions_of(self, capture: Capture) -> Sequence[Region]:
        if not isinstance(self.regions, RegionFolder):
            return self.regions
        if not isinstance(capture, Path):
            raise CcmError("an array has no name by which to find its regions in a folder.")
        return read_regions(self.regions.file_for(capture))

    def _seen(self, capture: Capture, frame: Frame, rows: range | None, threads: int) -> _Seen:
        """Only `rows` need be worked out, if they are given."""
        clipped = clipped_pixels(frame, box := self.options.rendering.box_in(frame), rows)
        if self.corrector:
            picture, model = self.corrector.correct(capture, frame, np.float32, threads), self.corrector.model
            canvas = Canvas(picture.upright.whole(rows), Matrix(adaptation(model.white_xyz, ICC_D50)).apply, clipped)
            shooting, white = self.options.shooting, picture.resolved.white
            expected = model.expected_in(Conditions(white, lamp=shooting.light, adapt=shooting.adapt == "auto"))
            stops = _stops_off(frame, model, white, shooting)
            notices, is_off = [*picture.notices, *_shot_exposure_notices(stops, model)], stops is not None
            return _Seen(canvas, notices, model, expected, to_stored(frame, box), is_off, picture.in_other_light)
        assert isinstance(self.subject, Profile)
        if frame.colors is None:
            raise CcmError(
                "it holds a camera's values, which have no colors of their own. Give a ccm model as "
                f"{spelled('model')}."
            )
        notices = [*frame.notices, *self.subject.notices_for(frame.colors)]
        pixels, to_xyz = displayed_rows(_with_alpha, frame, None, rows), self.subject.model_for(frame.colors).apply
        if not frame.bounded:
            part = slice(rows.start, rows.stop) if rows else slice(None)
            clipped[part] |= cut_off(pixels[part, :, :3], to_xyz)
        seen = _Seen(Canvas(pixels, to_xyz, clipped), notices)
        if not (isinstance(capture, Path) and stamp.is_stamped(capture) and (found := stamp.read_stamp(capture))):
            return seen
        own = model_beside(capture, found.recipe)
        stored = own.picture if own else {}
        clipped |= stored_mask(stored, seen.canvas.size)
        notices += _stamp_notices(capture, found, stored)
        if own is None or self.subject != Profile():
            return seen
        is_off = found.white is None or abs(found.white - 1) >= _SAME_WHITE
        return replace(
            seen, model=own, expected=own.expected_in(Conditions()), to_stored=stored_placing(stored), is_off=is_off
        )

    def _drawn(self, canvas: Canvas, regions: Sequence[Region], title: str) -> Array:
        from ccm_cli.capture.measuring import overlay  # OpenCV is slow to import, and only drawing needs it

        zoom = _OVERLAY_SIDE / max(canvas.size)
        rows, columns = ((np.arange(max(1, round(side * zoom))) / zoom).astype(int) for side in canvas.size)
        small = np.nan_to_num(canvas.pixels[rows[:, None], columns, :3]).astype(float)
        picture = display_colors(canvas.to_xyz(small.reshape(-1, 3)), ICC_D50).reshape(small.shape)

        def shown(region: Region) -> Array:
            mask = np.zeros(canvas.size, dtype=bool)
            mask.ravel()[region.pixels(canvas.size)] = True
            return mask[rows[:, None], columns]

        return overlay.draw_outlines(picture, title, ((each.name, shown(each)) for each in regions))


def _with_alpha(frame: Frame) -> Array:
    return frame.signal() if frame.alpha is None else np.dstack([frame.signal(), frame.alpha])


def _stops_off(frame: Frame, model: FittedModel, white: Array, shooting: Shooting) -> float | None:
    """From the chart shot's exposure, if that is noticeable."""
    ratio = not shooting.match_exposure and exposure_of(frame, model, Conditions(white, lamp=shooting.light))
    return math.log2(ratio) if ratio and abs(math.log2(ratio)) > _NOTICEABLE_STOPS else None


def _shot_exposure_notices(stops: float | None, model: FittedModel) -> list[Notice]:
    """Other models have warned of this already, since it changes their hues too."""
    if stops is None or not model.exposure_invariant:
        return []
    message = (
        f"it is exposed {stops:+.1f} stops from the chart shot, so its lightness is not the sample's. If the light is "
        "the same, give --match-exposure"
    )
    return [Notice("other-exposure", message)]


def _stamp_notices(path: Path, found: stamp.Stamp, stored: Mapping[str, Any]) -> Iterator[Notice]:
    """Of a picture that ccm corrected: what its pixels no longer show. `stored` is from its sidecar."""
    yield from (carried := notices_in(stored.get("carried")))
    if (chart := Findings.from_data(stored)) and chart.misfit and not carried:
        yield Notice("poor-fit", f"the model that corrected it does not fit this chart (mean ΔE00 {chart.misfit:.1f})")
    if not stored and (found.clipped or has_foreign_sidecar(path)):
        message = (
            "pixels that clipped in the camera may not be counted. Only ccm correct records them, in a model file "
            "beside the picture, and this one has none of its own. Measure the capture itself, with --model"
        )
        yield Notice("unknown-clipping", message)
    if found.white == 0:
        yield Notice(
            "unknown-exposure", "its model was made without a chart shot, so its lightness is not the sample's"
        )
    elif found.white is not None and abs(found.white - 1) >= _SAME_WHITE:
        message = (
            f"it was written with the chart's white at {found.white:.3g} and not at 1, so its lightness is not the "
            "sample's. Correct it again with --exposure chart"
        )
        yield Notice("other-exposure", message)


def _uncertainty_notices(outcomes: Sequence[Outcome[Samples]]) -> list[Notice]:
    inputs: dict[str, list[str]] = {}
    for each in outcomes:
        if each.value and each.value.not_known:
            inputs.setdefault(each.value.not_known, []).append(str(each.input))
    return [
        Notice("no-uncertainty", f"{some_of(names, 3)}: there is no uncertainty, since {why}")
        for why, names in inputs.items()
    ]


def load_regions(path: Path) -> Regions:
    return RegionFolder.read(path) if path.is_dir() else read_regions(path)


def _without_masks(listed: Inputs, folder: RegionFolder) -> tuple[Inputs, list[Notice]]:
    """Masks may lie among the pictures. The warnings are of files that serve no picture, or several."""
    pictures: dict[Path, list[Path]] = {}
    for path in (each for each in listed.found if isinstance(each, Path)):
        with contextlib.suppress(CcmError):  # its task will say so
            pictures.setdefault(folder.file_for(path), []).append(path)
    masks, inputs = {path.resolve() for path in pictures}, {Path(str(each)).resolve() for each in listed.found}
    found = [each for each in listed.found if Path(str(each)).resolve() not in masks]
    note_inputs(folder.files)
    unused = [str(path) for path in folder.files if path.resolve() not in masks | inputs]
    notices = [Notice("passed-over", f"passed over {some_of(unused, 4)}: no input has that name")] * bool(unused)
    for file, served in pictures.items():
        if len(served) > 1:
            message = f"{some_of(map(str, served), 3)} all got the regions of {file}. Subfolders can tell them apart"
            notices.append(Notice("shared-regions", message))
    return replace(listed, found=found), notices


def measure(
    given: Sequence[Capture],
    measurer: Measurer,
    settings: MeasureSettings,
    wanted: Sequence[Product[Measured]],
    listener: Listener,
) -> Measured:
    """The `wanted` files are written if any region could be measured."""
    outputs, batch, decoder = [*wanted, *targets((settings.overlay, OVERLAY))], settings.batch, measurer.decoder
    # A mask or a dark frame in the folder is no input, but a picture with a gray card is.
    used = [path for path in noted_inputs() if path not in (*given, settings.developing.gray_card)]
    listed = inputs_among(given, decoder.suffixes, batch, outputs, used, finished=measurer.corrector is None)
    regions, names, about_regions = measurer.regions, [""], list[Notice]()
    if isinstance(regions, RegionFolder):
        listed, about_regions = _without_masks(listed, regions)
    else:
        names = [region.name for region in regions]
    notices, drawn = [*listed.notices, *about_regions, *measurer.notices], _MOST_OVERLAYS if settings.overlay else 0
    if len(listed.found) > drawn > 0:
        notices.append(
            Notice("passed-over", f"the overlay shows the first {drawn} of the {len(listed.found)} pictures")
        )
    with claimed(outputs, overwrite=settings.overwrite):
        decoder.check(batch)
        tasks = [Task(item, partial(measurer, draw=index < drawn)) for index, item in enumerate(listed.found)]
        outcomes = run_tasks(tasks, batch, listener)
        notices += other_light_notice([each.input for each in outcomes if each.value and each.value.in_other_light])
        result = Measured(
            outcomes, listed.passed_over, [*notices, *_uncertainty_notices(outcomes)], names, settings.lab
        )
        files = overlay_file(settings.overlay, (outcome.view for outcome in outcomes))
        write_files(encoded(wanted if result.has_samples else (), result) | files)
    return result
