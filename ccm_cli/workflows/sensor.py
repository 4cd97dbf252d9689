"""`sensor`: darks and flats to a sensor's figures. Each frame is read twice: to sort it, and then with its stack."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ccm_cli.capture.frame import Frame
from ccm_cli.capture.lamp_shading import MOST_GAIN
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.evaluation.gate import Gate, Verdict
from ccm_cli.evaluation.quality import Quality
from ccm_cli.formats.captures import DUMP_SUFFIXES, Capture, read_frame
from ccm_cli.formats.kinds import RAW_SUFFIXES, SENSOR_DATA
from ccm_cli.formats.outputs import Product, Target, claimed, encoded, targets, write_files
from ccm_cli.formats.profile.sensor_json import encode_sensor_data
from ccm_cli.formats.raw.sensor_file import read_sensor
from ccm_cli.formats.stored_frame import Decoding
from ccm_cli.formats.table.frame_lists import read_descriptor, read_frame_settings
from ccm_cli.formats.table.plan import Names
from ccm_cli.names import SENSOR_LIMITS
from ccm_cli.record import Identity, body_of
from ccm_cli.sensors.characterizing.figures import Characterization, characterize
from ccm_cli.sensors.characterizing.glance import DARK, FLAT, Exposure, Glance, glance_at
from ccm_cli.sensors.characterizing.sorting import Stack, sort_frames
from ccm_cli.sensors.characterizing.tally import Tally, tally
from ccm_cli.settings import file_name, flag, group, setting
from ccm_cli.workflows.batch.runner import BatchOptions, Inputs, inputs_among, run_tasks
from ccm_cli.workflows.batch.task import FAILED, Batch, Listener, Outcome, Task, failure
from ccm_cli.workflows.inputs.decoding import DecodeOptions
from ccm_cli.workflows.inputs.options import load_gate

USED, LEFT_OUT = "used", "left out"
_SUFFIXES = RAW_SUFFIXES | {".tif", ".tiff", ".png", ".bmp", ".pgm", ".pnm", ".npy"}  # those that lose nothing


@dataclass(frozen=True)
class SensorSettings:
    decode: DecodeOptions = field(default_factory=DecodeOptions)  # whose darks and flats are the inputs here
    batch: BatchOptions = field(default_factory=BatchOptions)
    gate: Gate = group(partial(load_gate, names=SENSOR_LIMITS))
    descriptor: Path | None = setting(None, file_name)
    settings: Path | None = setting(None, file_name)
    output: Path | None = setting(None, file_name)
    report: Path | None = setting(None, file_name)
    junit: Path | None = setting(None, file_name)
    overwrite: bool = setting(False, flag)


@dataclass(frozen=True, eq=False)
class SensorRun(Batch[Glance]):
    settings: SensorSettings
    found: Characterization | None  # None if no frame could be used
    stacks: Sequence[Stack] = ()

    @property
    def quality(self) -> Quality:
        """Of several lamps the worst counts, and of several gains the worst black."""
        assert self.found
        data, missing = self.found.data, self.found.missing
        lowest, errors = data.settings[0].figures, [each.figures.black_error for each in data.settings]
        values = {
            "black_error": max((each for each in errors if each is not None), default=None),
            "read_noise": lowest.read_noise,
            "linearity_error": lowest.linearity_error,
            "falloff": max((lamp.falloff for lamp in data.shading), default=None),
            "color_shading": max(
                (lamp.color_shading for lamp in data.shading if not data.mosaic.is_monochrome), default=None
            ),
            "defects": None if data.defects is None else float(len(data.defects)),
        }
        if "defects" in missing and (values["defects"] or 0) <= self.settings.gate.bounds.get("defects", 0):
            values["defects"] = None  # a part of them can fail the limit, but not pass it
        lacking = {
            **missing,
            "black_error": missing.get("black", f"The frames state no black level. Give {spelled('black_level')}"),
            "falloff": missing.get("shading", ""),
            "color_shading": missing.get("shading", "The sensor is monochrome"),
        }
        return Quality(values, {}, {name: why[:1].lower() + why[1:] for name, why in lacking.items()})

    @property
    def verdict(self) -> Verdict:
        gate = self.settings.gate
        if self.found is None:
            return Verdict(gate.has_limits, {}, dict.fromkeys(gate.bounds, "no frame could be used"))
        return gate.compare(self.quality)


@dataclass(frozen=True)
class _Listed:
    capture: Capture
    role: str
    given: Mapping[str, Any]  # fields of `Exposure`, which go before the file's own
    size: tuple[int, int] | None = None  # as a descriptor states it


def measure_sensor(settings: SensorSettings, wanted: Sequence[Product[SensorRun]], listener: Listener) -> SensorRun:
    outputs = [*targets((settings.output, SENSOR_DATA)), *wanted]
    listed, decoding, inputs = _listed(settings, outputs)
    with claimed(outputs, overwrite=settings.overwrite):
        tasks = [Task(each.capture, partial(_glance, decoding, each)) for each in listed]
        outcomes, identity = _of_one_sensor(run_tasks(tasks, settings.batch, listener))
        captures = {each.value: item.capture for each, item in zip(outcomes, listed, strict=True) if each.value}
        sorting = sort_frames(list(captures))
        tallies = _added_up(sorting.stacks, captures, decoding, settings.batch, listener)
        by_frame = {frame: outcome for stack, outcome in tallies.items() for frame in stack.frames}
        outcomes = [_final(each, by_frame, sorting.remarks) for each in outcomes]
        measured = [(stack, outcome.value) for stack, outcome in tallies.items() if outcome.value]
        result = characterize(measured, identity) if measured else None
        notices = [
            *inputs.notices,
            *settings.gate.notices,
            *sorting.notices,
            *(_notices(result, sorting.stacks) if result else ()),
        ]
        run = SensorRun(outcomes, inputs.passed_over, notices, settings, result, [stack for stack, _ in measured])
        own = {settings.output: encode_sensor_data(result.data)} if settings.output and result else {}
        write_files(own | encoded(wanted, run))
    return run


def _added_up(
    stacks: Sequence[Stack],
    captures: Mapping[Glance, Capture],
    decoding: Decoding,
    batch: BatchOptions,
    listener: Listener,
) -> dict[Stack, Outcome[Tally]]:
    """A task for each stack, which has the time of all its frames."""
    files = {stack: [captures[each] for each in stack.frames] for stack in stacks}
    tasks = [Task(own[0], partial(_tally, decoding, stack, own)) for stack, own in files.items()]
    timeout = batch.timeout and batch.timeout * max(map(len, files.values()), default=1)
    return dict(zip(stacks, run_tasks(tasks, replace(batch, timeout=timeout), listener), strict=True))


def _listed(settings: SensorSettings, outputs: Sequence[Target]) -> tuple[list[_Listed], Decoding, Inputs]:
    options, listed, passed_over = settings.decode, list[_Listed](), []
    sensor = read_sensor(options.sensor) if options.sensor else None
    decoding = Decoding(None, sensor, options.black_level, options.white_level, monochrome=True)
    if settings.descriptor:
        descriptor = read_descriptor(settings.descriptor)
        listed += [_Listed(path, role, vars(exposure), descriptor.size) for path, role, exposure in descriptor.frames]
        decoding = replace(decoding, white_level=options.white_level or 2.0**descriptor.bits - 1)
    for role, given in ((DARK, options.dark), (FLAT, options.flat)):
        inputs = inputs_among(given, _SUFFIXES | (DUMP_SUFFIXES if sensor else set()), settings.batch, outputs)
        listed += [_Listed(item, role, {}) for item in inputs.found]  # type: ignore[arg-type]
        passed_over += inputs.passed_over
    if not listed:
        raise CcmError(f"give darks as {spelled('dark')}, flats as {spelled('flat')}, or an EMVA 1288 descriptor.")
    by_path: dict[object, _Listed] = {}
    for each in listed:  # a frame that counted twice would have no noise
        key = os.path.realpath(each.capture) if isinstance(each.capture, Path) else id(each)
        if by_path.setdefault(key, each).role != each.role:
            raise CcmError(
                f"{each.capture}: it is given as a dark and as a flat. Keep the two in folders of their own."
            )
    listed = _with_settings(list(by_path.values()), settings.settings) if settings.settings else list(by_path.values())
    named = {each.capture for each in listed}
    return listed, decoding, Inputs([], [each for each in passed_over if each.input not in named])


def _with_settings(listed: Sequence[_Listed], table: Path) -> list[_Listed]:
    """A frame's own row goes before that of its folder."""
    paths = [each.capture for each in listed if isinstance(each.capture, Path)]
    names, given = Names({*paths, *(path.absolute().parent for path in paths)}), dict[object, dict[str, float]]()
    for row in read_frame_settings(table):
        if given.setdefault(names.meant_by(row.name, row.place), row.values) != row.values:
            raise CcmError(f"{row.place}: an earlier row gives '{row.name}' other settings.")
    folders = {path: given.get(path.absolute().parent, {}) for path in paths}
    return [
        replace(each, given={**each.given, **folders[each.capture], **given.get(each.capture, {})})
        if isinstance(each.capture, Path)
        else each
        for each in listed
    ]


def _glance(decoding: Decoding, listed: _Listed, capture: Capture, threads: int) -> Outcome[Glance]:
    frame = read_frame(capture, decoding)
    if listed.size not in (None, frame.size):
        raise CcmError(f"it is {frame.size[1]}×{frame.size[0]}, which is not the size that the descriptor states.")
    if isinstance(capture, Path) and capture.suffix.lower() in (".jpg", ".jpeg", ".webp"):
        raise CcmError("its compression has changed the noise. Give the RAW file, or the sensor's own dump.")
    exposure = _exposure_of(frame, listed.given)
    states_black = frame.encoding == "raw" or decoding.black_level is not None
    return Outcome(capture, USED, glance_at(frame, listed.role, exposure, states_black), notices=frame.notices)


def _exposure_of(frame: Frame, given: Mapping[str, Any]) -> Exposure:
    own = frame.settings
    return replace(Exposure(own.gain_iso or own.iso, None, own.exposure_s, own.f_number), **given)


def _tally(
    decoding: Decoding, stack: Stack, captures: Sequence[Capture], first: Capture, threads: int
) -> Outcome[Tally]:
    return Outcome(first, USED, tally(stack, (read_frame(each, decoding).data for each in captures)))


def _of_one_sensor(outcomes: Sequence[Outcome[Glance]]) -> tuple[list[Outcome[Glance]], Identity]:
    """A frame fails if most of the others are from another sensor or mode, or if it is a copy of one of them."""

    def kind(outcome: Outcome[Glance]) -> str:
        glance, camera, serial = outcome.required(), outcome.capture.camera, body_of(outcome.capture.serial)
        bits = round(glance.white_level).bit_length()
        return ", ".join(filter(None, [camera, serial and f"serial {serial}", str(glance.mosaic), f"{bits} bits"]))

    kinds = {each: kind(each) for each in outcomes if not each.failed}
    usual = max(counts := Counter(kinds.values()), key=counts.__getitem__, default="")
    firsts, checked = dict[bytes, Outcome[Glance]](), []
    for each in outcomes:
        problem = ""
        if each.value and kinds[each] != usual:
            problem = f"it is from another sensor or mode ({kinds[each]}) than most frames ({usual})."
        elif each.value and each.value.noise > 0.3:
            first = firsts.setdefault(each.value.blocks.tobytes(), each)
            problem = f"it is a copy of {first.input}, and the two would show no noise." * (first is not each)
        checked.append(replace(failure(each.input, problem), capture=each.capture) if problem else each)
    identity = next((each.capture for each in checked if not each.failed), Identity())
    return checked, replace(identity, time=None)


def _final(
    outcome: Outcome[Glance], tallies: Mapping[Glance, Outcome[Tally]], remarks: Mapping[Glance, Notice]
) -> Outcome[Glance]:
    if (glance := outcome.value) is None:
        return outcome
    if (added := tallies.get(glance)) and added.failed:
        message = f"{outcome.input}: the frames that are like it could not be added up. {added.message}"
        return replace(outcome, status=FAILED, message=message, is_our_fault=added.is_our_fault)
    notices = (*outcome.notices, *([remarks[glance]] if glance in remarks else []))
    return replace(outcome, status=USED if added else LEFT_OUT, notices=notices)


def _notices(found: Characterization, stacks: Sequence[Stack]) -> list[Notice]:
    names = {name: "the full list of defects" if name == "defects" else name for name in found.missing}
    notices = [Notice("not-measured", f"{names[name]} was not measured. {why}") for name, why in found.missing.items()]
    if any(lamp.gains.max() >= MOST_GAIN for lamp in found.data.shading):
        message = f"the shading's gains end at {MOST_GAIN:g}, so the darkest parts stay dim"
        message += ", and their falloff and color shading are understated"
        notices.append(Notice("approximate", message))
    kinds = {stack.setting for stack in stacks}
    if any(each.rank for each in kinds) or len({each.amplification > 0 for each in kinds}) > 1:
        message = (
            "some darks or flats do not tell their gain, and were kept apart from those that do. Such darks were "
            f"sorted by noise, and such flats go with the quietest. Give every gain with {spelled('settings')}"
        )
        notices.append(Notice("other-setting", message))
    if len(apertures := {stack.exposure.f_number for stack in stacks if stack.lamp is not None} - {None}) > 1:
        message = (
            f"the flats have {len(apertures)} apertures. Each lamp's shading is for the one that most of its flats have"
        )
        notices.append(Notice("other-setting", message))
    return notices
