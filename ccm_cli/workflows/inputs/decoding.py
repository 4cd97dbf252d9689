"""Reading a capture with its dark and flat frames. Every command comes through here."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.colorimetry.spaces import between_primaries
from ccm_cli.develop.source import Tools
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.captures import DUMP_SUFFIXES, PICTURE_SUFFIXES, Capture, InMemory, capture_of, read_frame
from ccm_cli.formats.files import note_inputs
from ccm_cli.formats.kinds import RAW_SUFFIXES
from ccm_cli.formats.outputs import Target
from ccm_cli.formats.picture.colors import Colors, Curves
from ccm_cli.formats.profile.sensor_json import read_sensor_data
from ccm_cli.formats.raw.sensor_file import read_sensor, sensor_of_text
from ccm_cli.formats.stored_frame import Decoding
from ccm_cli.record import (
    WITH_SHADING,
    CaptureRecord,
    Identity,
    camera_notices,
    other_primaries,
    sensor_data_differences,
)
from ccm_cli.sensors.dark import Dark, average_darks, mismatches, with_dark
from ccm_cli.sensors.data import require_its_sensor, with_measured_black, with_sensor_data
from ccm_cli.sensors.gain_map import with_gain_map
from ccm_cli.settings import choice, file_name, number, setting, several
from ccm_cli.workflows.batch.runner import BatchOptions, Inputs, inputs_among, run_each, run_one
from ccm_cli.workflows.batch.task import FAILED, Outcome

if TYPE_CHECKING:
    from ccm_cli.sensors.flat import Flat

_LEVELS = ("black_level", "white_level")


@dataclass(frozen=True)
class DecodeOptions:
    dark: tuple[Capture, ...] = setting((), several(capture_of))
    flat: tuple[Capture, ...] = setting((), several(capture_of))
    sensor: Path | None = setting(None, file_name)
    sensor_data: Path | None = setting(None, file_name)
    encoding: str | None = setting(None, choice("linear", "srgb"))
    black_level: float | None = setting(None, number(0, 1e12))
    white_level: float | None = setting(None, number(0, 1e12))
    gain_map: str = setting("auto", choice("auto", "on", "off"))

    @property
    def files(self) -> tuple[Path, ...]:
        return tuple(path for path in (*self.dark, *self.flat, self.sensor, self.sensor_data) if isinstance(path, Path))

    @property
    def overridden(self) -> tuple[str, ...]:
        return tuple(name for name in ("encoding", *_LEVELS) if getattr(self, name) is not None)


class Decoder:
    """Built once for any number of captures. `chart_shot` is a model's record of how its own was decoded."""

    def __init__(
        self,
        options: DecodeOptions,
        chart_shot: CaptureRecord | None = None,
        finished: Callable[[Colors], Curves] | None = None,
    ) -> None:
        self.options, self.chart_shot = options, chart_shot or CaptureRecord()
        theirs = self.chart_shot
        sensor = read_sensor(options.sensor) if options.sensor else None
        stored = sensor_of_text(theirs.sensor) if theirs.sensor else None
        usual = theirs.encoding if "encoding" in theirs.overridden else None
        self._decoding = Decoding(
            options.encoding, sensor or stored, options.black_level, options.white_level, usual, finished
        )
        self._levels = {
            name: getattr(theirs, name)
            for name in _LEVELS
            if name in theirs.overridden and getattr(options, name) is None and not sensor
        }
        as_chart = chart_shot is None or chart_shot.gain_map in ("applied", "on")
        self._uses_gain_maps = as_chart if options.gain_map == "auto" else options.gain_map == "on"
        self._measured = read_sensor_data(options.sensor_data) if options.sensor_data else None
        self._found_dark: dict[tuple[Path, ...], Dark] = {}
        note_inputs(options.files)

    @functools.cached_property
    def _dark(self) -> Dark | None:
        frames = ((path.name, self._plain(path)) for path in self.options.dark)
        return average_darks(frames) if self.options.dark else None

    @functools.cached_property
    def _flat(self) -> "Flat | None":
        if not self.options.flat:
            return None
        from ccm_cli.sensors.flat import average_flats  # loads OpenCV

        return average_flats((path.name, self._less_dark(self._plain(path))) for path in self.options.flat)

    @property
    def suffixes(self) -> frozenset[str]:
        """The files of a folder that count as captures. Dumps do once a sensor is given, or stored in the model."""
        return RAW_SUFFIXES | PICTURE_SUFFIXES | (DUMP_SUFFIXES if self._decoding.sensor else frozenset())

    def inputs_among(self, given: Sequence[Capture], batch: BatchOptions, outputs: Sequence[Target] = ()) -> Inputs:
        return inputs_among(given, self.suffixes, batch, outputs, self.options.files)

    def check(self, batch: BatchOptions) -> None:
        """A bad dark frame or flat is refused once, and not for every file. They are read as safely as any capture."""
        if frames := [*self.options.dark, *self.options.flat]:
            outcome = run_one(self._loaded, frames[0], batch)
            if outcome.failed and len(frames) > 1:  # a crash or a hang does not say which of them it was
                outcome = next((each for each in run_each(self._readable, frames, batch) if each.failed), outcome)
            outcome.required()

    def _loaded(self, first: Capture, threads: int) -> Outcome[bool]:
        try:
            return Outcome(first, "read", bool(self._dark) | bool(self._flat))
        except CcmError as error:  # which names its own file
            return Outcome(first, FAILED, message=str(error))

    def _readable(self, frame: Capture, threads: int) -> Outcome[bool]:
        return Outcome(frame, "read", bool(self._plain(frame)))

    def _plain(self, path: Capture) -> Frame:
        # An array is taken as it is: how the chart's file was stored says nothing about it.
        if isinstance(path, InMemory):
            frame = read_frame(path, replace(self._decoding, usual_encoding=None))
        else:
            frame = read_frame(path, self._decoding)
            # Levels that were corrected for the chart shot are wrong in every such file from that camera.
            alike = (frame.settings.camera, frame.encoding) == (self.chart_shot.camera, self.chart_shot.encoding)
            frame = frame.with_levels(**self._levels) if alike else frame
        if self._measured is None:
            return frame
        try:
            require_its_sensor(self._measured, frame)
        except CcmError as error:
            raise CcmError(f"{path}: {error}") from None
        is_given = self.options.black_level is not None or "black_level" in self._levels
        return frame if is_given else with_measured_black(frame, self._measured)

    def _less_dark(self, flat: Frame) -> Frame:
        """The dark frame may be all that tells the black level. But other settings mean other dark current."""
        if self._dark is None or self._dark.signal.shape != flat.data.shape or mismatches(self._dark, flat):
            return flat
        return with_dark(flat, self._dark)

    def _dark_of(self, paths: tuple[Path, ...]) -> Dark:
        """Only the latest is kept, since each takes as much memory as a picture."""
        if paths not in self._found_dark:
            self._found_dark.clear()
            self._found_dark[paths] = average_darks((path.name, self._plain(path)) for path in paths)
        return self._found_dark[paths]

    def read(self, path: Capture, darks: tuple[Path, ...] = ()) -> Frame:
        """`darks` were found for this capture, in a run that was given none."""
        frame, dark, flat = self._plain(path), self._dark_of(darks) if darks else self._dark, self._flat
        try:
            if dark:
                frame = with_dark(frame, dark)
            if flat:
                from ccm_cli.sensors.flat import with_flat

                frame = with_flat(frame, flat)
        except CcmError as error:
            raise CcmError(f"{path}: {error}") from None
        frame = with_sensor_data(frame, self._measured) if self._measured else frame
        frame = with_gain_map(frame) if self._uses_gain_maps else frame
        frame = in_space_of(self.chart_shot, frame)
        notices = [] if isinstance(path, InMemory) else self._gain_map_notices(frame) + self._differences(frame)
        return replace(frame, notices=(*frame.notices, *notices))

    @property
    def _measures_shading(self) -> bool:
        return bool(self.options.flat or (self._measured and self._measured.shading))

    def _sensor_data_used(self) -> str:
        if not (self._measured and self.options.sensor_data):
            return ""
        return self.options.sensor_data.name + WITH_SHADING * bool(self._measured.shading and not self.options.flat)

    def _gain_map_notices(self, frame: Frame) -> list[Notice]:
        if frame.shading and self._measures_shading and self._uses_gain_maps:
            source = "flat" if self.options.flat else "sensor data"
            message = f"its gain map was not applied, since the {source} corrects the same lens shading"
        elif frame.unapplied_gain_map and self.options.gain_map == "auto" and not self.chart_shot.gain_map:
            message = (
                "its gain map for lens shading was not applied, since the model's chart shot was read without one. "
                "Calibrate again, or give --gain-map on or --flat"
            )
        else:
            return []
        return [Notice("gain-map", message)]

    def record(self, frame: Frame) -> CaptureRecord:
        """How this frame was shot and decoded."""
        takes_gain_map = self._uses_gain_maps and not self._measures_shading
        return CaptureRecord(
            camera=frame.settings.camera,
            iso=frame.settings.iso,
            exposure_s=frame.settings.exposure_s,
            f_number=frame.settings.f_number,
            encoding=frame.encoding,
            black_level=frame.black_level,
            white_level=frame.white_level,
            dark=" ".join(path.name for path in self.options.dark),
            flat=" ".join(path.name for path in self.options.flat),
            sensor=frame.sensor,
            overridden=self.options.overridden,
            gain_map=("applied" if frame.shading else "on") if takes_gain_map else "off",
            gain_iso=frame.settings.gain_iso,
            unique_model="" if frame.settings.unique_model == frame.settings.camera else frame.settings.unique_model,
            as_shot_white=() if frame.as_shot_white is None else tuple(frame.as_shot_white.tolist()),
            serial=frame.settings.serial,
            time=frame.settings.identity.time or "",
            primaries=_corners(frame.primaries) if frame.to_chart_shot is None else self.chart_shot.primaries,
            sensor_data=self._sensor_data_used(),
        )

    def _differences(self, frame: Frame) -> list[Notice]:
        theirs, ours = self.chart_shot, self.record(frame)
        # A phone's cameras share a model name, and only the DNG's own name tells them apart.
        others = camera_notices([Identity(ours.camera)], theirs) or camera_notices(
            [Identity(ours.unique_model)], CaptureRecord(camera=theirs.unique_model)
        )
        return others or camera_notices([ours.identity], theirs) + self._decoding_notices(frame, ours)

    def _decoding_notices(self, frame: Frame, ours: CaptureRecord) -> list[Notice]:
        if not (theirs := self.chart_shot).encoding:
            return []
        differences = [
            f"{'with' if getattr(ours, name) else 'without'} a {name} frame"
            for name in ("dark", "flat")
            if bool(getattr(ours, name)) != bool(getattr(theirs, name))
        ]
        differences += sensor_data_differences(ours, theirs)
        is_measured = ours.has_measured_shading or theirs.has_measured_shading
        if frame.shading and not is_measured and self.options.gain_map != "auto":
            if (ours.gain_map == "applied") != (theirs.gain_map in ("applied", "on")):
                differences.append(f"with --gain-map {self.options.gain_map}")
        elif theirs.gain_map == "applied" and not (frame.shading or ours.has_measured_shading):
            differences.append("without a gain map, since the file has none")
        # Each curve is undone exactly, so it is only a RAW file and a picture that do not compare.
        if ours.encoding != theirs.encoding and not (ours.is_rendered and theirs.is_rendered):
            differences.append(f"as {ours.encoding}, not {theirs.encoding}")
        elif frame.encoding == "raw":
            # A measured black follows the ISO.
            for name in ("white_level",) if ours.sensor_data and theirs.sensor_data else _LEVELS:
                own, stored = getattr(ours, name), getattr(theirs, name)
                if stored is not None and abs(stored - own) > 0.002 * frame.span:
                    differences.append(f"with {name.replace('_', ' ')} {own:.7g}, not {stored:.7g}")
        message = f"it is decoded differently from the chart shot: {'; '.join(differences)}"
        return [Notice("other-decoding", message)] if differences else []


def _corners(primaries: Array | None) -> tuple[float, ...]:
    return () if primaries is None else tuple(np.round(primaries[:2] / primaries.sum(axis=0), 5).T.ravel().tolist())


def in_space_of(chart_shot: CaptureRecord, frame: Frame) -> Frame:
    """Set to be converted, if the two pictures state different primaries."""
    spaces = _corners(frame.primaries), chart_shot.primaries
    return replace(frame, to_chart_shot=between_primaries(*spaces) if other_primaries(*spaces) else None)


def _through_libraw(balanced: Array, pattern: Array, top: float, algorithm: str) -> Frame:
    from ccm_cli.formats.raw import libraw

    return libraw.demosaic(balanced, pattern, top, algorithm)


def developing_tools(threads: int = 1) -> Tools:
    return Tools(_through_libraw, threads)
