"""`measure`: the color of regions, in a corrected picture or in a capture through a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.capture.measuring import overlay
from ccm_cli.capture.regions import Region
from ccm_cli.colorimetry.spaces import ICC_D50, adaptation, display_colors
from ccm_cli.develop.picture import Rendering
from ccm_cli.develop.samples import Canvas, Sample, clipped_pixels, cut_off, sample
from ccm_cli.develop.shooting import Shooting, other_light_notice
from ccm_cli.develop.upright import as_displayed
from ccm_cli.errors import CcmError, Notice, naming, some_of
from ccm_cli.formats.captures import Capture
from ccm_cli.formats.delimited import format_rows
from ccm_cli.formats.files import noted_inputs
from ccm_cli.formats.kinds import OVERLAY, SAMPLE_COLORS
from ccm_cli.formats.outputs import claimed, targets, write_files
from ccm_cli.formats.picture import stamp
from ccm_cli.formats.picture.overlay_file import encode_overlay
from ccm_cli.formats.text import encode
from ccm_cli.models.model import FittedModel
from ccm_cli.settings import Values, file_name, parsed, settings_from
from ccm_cli.transform.matrix import Matrix
from ccm_cli.workflows.apply.corrector import Corrector
from ccm_cli.workflows.correct.findings import Findings
from ccm_cli.workflows.correct.sidecar import stored_beside, stored_mask
from ccm_cli.workflows.extract import captures_among
from ccm_cli.workflows.inputs.decoding import DecodeOptions
from ccm_cli.workflows.inputs.options import load_rendering, load_shooting
from ccm_cli.workflows.inputs.profiles import Profile
from ccm_cli.workflows.parallel import Progress, core_count

COLUMNS = ("capture", "region", *"LabXYZ", "L_std", "a_std", "b_std", "pixels", "clipped")
_OVERLAY_SIDE, _MOST_OVERLAYS = 1400, 40
_NOTABLY_CLIPPED = 0.01


@dataclass(frozen=True, eq=False)
class Measured:
    input: Capture
    samples: dict[str, Sample | None]  # by region. None where it could not be measured
    message: str = ""  # why the picture or a region failed
    notices: tuple[Notice, ...] = ()
    overlay: Array | None = None
    in_other_light: bool = False

    def rows(self) -> list[list[object]]:
        """In the order of COLUMNS."""
        return [
            [str(self.input), name]
            + ([*each.lab, *each.xyz, *each.lab_std, each.pixels, each.clipped] if each else [None] * 9 + [0, 0])
            for name, each in self.samples.items()
        ]


class Measurer:
    def __init__(self, subject: FittedModel | Profile, regions: Sequence[Region], values: Values) -> None:
        self.subject, self.regions, self.corrector = subject, regions, None
        self.decode, self.rendering = settings_from(DecodeOptions, values), load_rendering(values)
        if isinstance(subject, FittedModel):
            self.corrector = Corrector.of(subject, {**values, "space": "xyz", "exposure": "chart"})
            self.decoder = self.corrector.decoder
        elif load_shooting(values) != Shooting() or replace(self.rendering, space=Rendering.space) != Rendering():
            raise CcmError(
                "the options for light, exposure and demosaicing need a ccm model. Give --model, or drop them."
            )
        else:
            self.decoder = subject.decoder(self.decode)

    def __call__(self, capture: Capture, *, draw: bool = False) -> Measured:
        try:
            canvas, notices, missed = self._canvas(capture, self.decoder.read(capture))
            samples = {region.name: sample(canvas, region.pixels(canvas.size)) for region in self.regions}
        except CcmError as error:
            return Measured(capture, dict.fromkeys(region.name for region in self.regions), naming(capture, error))
        picture, message = f"this {canvas.size[1]}×{canvas.size[0]} picture", ""
        if empty := [name for name, each in samples.items() if each is None]:
            message = naming(capture, f"no pixel of {picture} lies in {some_of(empty)}.")
        if cut := [region.name for region in self.regions if region.is_cut(canvas.size) and samples[region.name]]:
            notices.append(Notice("outside", f"only the part of {some_of(cut)} that is within {picture} was measured"))
        if blown := [name for name, each in samples.items() if each and each.clipped > _NOTABLY_CLIPPED * each.pixels]:
            notices.append(
                Notice("clipped", f"over 1% of the pixels are clipped, so the color is not true: {some_of(blown)}")
            )
        about = tuple(notice.about(capture) for notice in notices)
        return Measured(capture, samples, message, about, self._drawn(canvas, capture.name) if draw else None, missed)

    def _canvas(self, capture: Capture, frame: Frame) -> tuple[Canvas, list[Notice], bool]:
        """With the warnings, and whether the picture is in another light than the model's."""
        clipped = clipped_pixels(frame, self.rendering.box_in(frame))
        if self.corrector:
            picture = self.corrector.correct(capture, frame, np.float32, core_count())
            to_d50 = Matrix(adaptation(self.corrector.model.white_xyz, ICC_D50))
            return Canvas(picture.pixels, to_d50.apply, clipped), list(picture.notices), picture.in_other_light
        assert isinstance(self.subject, Profile)
        if frame.colors is None:
            raise CcmError(
                "it holds a camera's values, which have no colors of their own. Give a ccm model as --model."
            )
        values = frame.signal() if frame.alpha is None else np.dstack([frame.signal(), frame.alpha])
        notices = [*frame.notices, *self.subject.notices_for(frame.colors)]
        if isinstance(capture, Path) and stamp.is_stamped(capture) and (found := stamp.read_stamp(capture)):
            stored = stored_beside(capture, found.recipe)
            clipped |= stored_mask(stored, (clipped.shape[0], clipped.shape[1]))
            chart = Findings.from_data(stored)
            notices += [notice for notice in (chart.notices if chart else ()) if notice.code == "poor-fit"]
            notices += _exposure_notices(found)
        pixels, to_xyz = as_displayed(values, frame, None), self.subject.model_for(frame.colors).apply
        if not frame.bounded:
            clipped |= cut_off(pixels[..., :3], to_xyz)
        return Canvas(pixels, to_xyz, clipped), notices, False

    def _drawn(self, canvas: Canvas, title: str) -> Array:
        zoom = _OVERLAY_SIDE / max(canvas.size)
        rows, columns = ((np.arange(max(1, round(side * zoom))) / zoom).astype(int) for side in canvas.size)
        small = np.nan_to_num(canvas.pixels[rows[:, None], columns, :3]).astype(float)
        picture = display_colors(canvas.to_xyz(small.reshape(-1, 3)), ICC_D50).reshape(small.shape)

        def shown(region: Region) -> Array:
            mask = np.zeros(canvas.size, dtype=bool)
            mask.ravel()[region.pixels(canvas.size)] = True
            return mask[rows[:, None], columns]

        return overlay.draw_outlines(picture, title, ((each.name, shown(each)) for each in self.regions))


def _exposure_notices(found: stamp.Stamp) -> list[Notice]:
    if found.white is None or abs(found.white - 1) < 0.005:
        return []
    message = (
        f"it was written with the chart's white at {found.white:.3g} and not at 1, so its lightness is not the "
        "sample's. Correct it again with --exposure chart"
    )
    return [Notice("other-exposure", message)]


def measure(
    inputs: Sequence[Capture], measurer: Measurer, values: Values, progress: Progress = lambda *_: None
) -> tuple[list[Measured], list[Notice]]:
    """Each input's regions, and the warnings. The table and the overlay are written if `values` names them."""
    output, drawing = (values.get(name) and parsed(name, values[name], file_name) for name in ("output", "overlay"))
    used, recursive = [*noted_inputs(), *filter(None, [drawing])], bool(values.get("recursive"))  # a mask is no input
    captures, notices = captures_among(inputs, measurer.decode, measurer.decoder.chart_shot, used, recursive)
    if drawing and len(captures) > _MOST_OVERLAYS:
        notices.append(
            Notice("passed-over", f"the overlay shows the first {_MOST_OVERLAYS} of the {len(captures)} pictures")
        )
    results: list[Measured] = []
    with claimed(
        targets((output, SAMPLE_COLORS), (drawing, OVERLAY)), captures, overwrite=bool(values.get("overwrite"))
    ):
        for capture in captures:
            results.append(measurer(capture, draw=bool(drawing) and len(results) < _MOST_OVERLAYS))
            progress(len(results), len(captures))
        files = {}
        if output and any(any(result.samples.values()) for result in results):
            files[output] = encode(format_rows(COLUMNS, (row for result in results for row in result.rows())))
        if drawing and (pictures := [result.overlay for result in results if result.overlay is not None]):
            files[drawing] = encode_overlay(overlay.stacked(pictures), drawing)
        write_files(files)
    notices += [
        *(measurer.corrector.notices if measurer.corrector else ()),
        *(n for each in results for n in each.notices),
    ]
    return results, notices + other_light_notice([result.input for result in results if result.in_other_light])
