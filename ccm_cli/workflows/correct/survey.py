"""The first look at each capture of a card: whether it is a chart shot or a dark frame, and how it was taken."""

import contextlib
import json
import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from ccm_cli.capture.binning import bin_factor, binned
from ccm_cli.capture.frame import Frame
from ccm_cli.errors import CcmError
from ccm_cli.formats.files import MEGABYTE, noting_inputs, read_bytes
from ccm_cli.formats.kinds import Kind
from ccm_cli.formats.outputs import write_files
from ccm_cli.formats.picture import stamp
from ccm_cli.formats.profile.model_json import format_model
from ccm_cli.record import CameraSettings, body_of
from ccm_cli.sensors.darkness import is_dark_frame
from ccm_cli.version import VERSION
from ccm_cli.workflows.apply.recipe import Recipe
from ccm_cli.workflows.batch.runner import BatchOptions, run_tasks
from ccm_cli.workflows.batch.task import Listener, Outcome, Task
from ccm_cli.workflows.correct.corrector import ChartCorrector

MEMORY_NAME = ".ccm-survey"
# Known by its name, since a damaged one is only made anew. A link would lead to a file that is not ours.
MEMORY = Kind("what ccm correct remembers of a card", ("",), lambda file: not file.path.is_symlink())
_SECONDS_BETWEEN_SAVES = 30


@dataclass(frozen=True)
class Look:
    """Plain data, which depends on the capture's content and not on its name."""

    digest: str
    settings: CameraSettings
    encoding: str = "raw"
    layout: str = ""  # the size and the color pattern
    as_shot_white: tuple[float, ...] = ()
    brightest: tuple[float, ...] = ()  # R, G and B near the top of what is not clipped: a rough guess at the light
    is_dark: bool = False
    model: str = ""  # of a chart shot: the text of its own model's file
    problem: str = ""  # why it gives no model, though it shows the chart

    @property
    def body(self) -> tuple[str, ...]:
        """The same for the captures that one model suits. A camera's JPEGs do not share one with its RAW files."""
        own = self.settings
        return own.camera.lower(), (own.unique_model or own.camera).lower(), body_of(own.serial), self.encoding


def _brightest(frame: Frame) -> tuple[float, ...]:
    colors = binned(frame, bin_factor(frame, 100)).reshape(-1, 3)
    unclipped = colors[colors.max(axis=1) < 0.6] if frame.bounded else colors
    top = np.percentile(unclipped, 99, axis=0) if len(unclipped) else np.zeros(3)
    return tuple(float(f"{value:.4g}") for value in top) if top.min() > 1e-4 else ()


@dataclass(frozen=True, eq=False)
class _SurveyJob:
    corrector: ChartCorrector
    known: Mapping[str, Look]
    searched_by: str  # the digest of all options that decide what is found
    fitted_by: str  # and of those that decide a chart shot's model

    def key(self, digest: str, darks: Mapping[Path, str], shows_chart: bool) -> str:
        return Recipe.of([self.searched_by, self.fitted_by * shows_chart, digest, [*darks.values()]]).digest

    def run(self, darks: Mapping[Path, str], path: Path, threads: int) -> Outcome[Look]:
        digest = stamp.file_digest(path)
        known = self.known.get(self.key(digest, darks, False)) or self.known.get(self.key(digest, darks, True))
        return Outcome(path, "seen", known or self._look(path, digest, tuple(darks)))

    def _look(self, path: Path, digest: str, darks: tuple[Path, ...]) -> Look:
        corrector = self.corrector.for_body_of(path)
        frame = corrector.extractor.decoder.read(path, darks)
        layout = str([frame.data.shape, None if frame.pattern is None else frame.pattern.tolist()])
        white = () if frame.as_shot_white is None or not frame.as_shot_white.min() > 0 else frame.as_shot_white.tolist()
        look = Look(digest, frame.settings, frame.encoding, layout, tuple(white))
        if is_dark_frame(frame):
            return replace(look, is_dark=True)
        look, search = replace(look, brightest=_brightest(frame)), corrector.extractor.search(path, frame)
        if not corrector.extractor.finds_chart(search):
            return look
        try:
            return replace(look, model=format_model(corrector.model_of(search)[0]))
        except CcmError as error:
            return replace(look, problem=str(error).removeprefix(f"{path}: "))


class Surveyor:
    """What it has seen is remembered in a file, by the captures' digests, so that no rerun searches them again."""

    def __init__(self, corrector: ChartCorrector, memory: Path, *, saves: bool) -> None:
        self._memory, self._saves, self._saved_at = memory, saves, time.monotonic()
        self._known = _remembered(memory)
        searched_by = Recipe.of([VERSION, *corrector.search_ingredients()]).digest
        fitted_by = Recipe.of(corrector.fit_ingredients()).digest
        self._job = _SurveyJob(corrector, dict(self._known), searched_by, fitted_by)

    def look_at(
        self, captures: Mapping[Path, Mapping[Path, str]], batch: BatchOptions, listener: Listener
    ) -> list[Outcome[Look]]:
        """Each capture comes with its dark frames, and their digests."""
        tasks = [Task(path, partial(self._job.run, darks)) for path, darks in captures.items()]
        try:
            return run_tasks(tasks, batch, replace(listener, finished=partial(self._note, captures)))
        finally:
            self._save()

    def _note(self, captures: Mapping[Any, Mapping[Path, str]], outcome: Outcome[Look]) -> None:
        if look := outcome.value:
            self._known[self._job.key(look.digest, captures[outcome.input], bool(look.model or look.problem))] = look
        if time.monotonic() > self._saved_at + _SECONDS_BETWEEN_SAVES:  # so that a killed run loses little
            self._save()

    def _save(self) -> None:
        if self._saves and self._known != self._job.known:
            text = json.dumps({key: asdict(look) for key, look in sorted(self._known.items())}).encode()
            write_files({self._memory: xxhash.xxh3_128_hexdigest(text).encode() + b"\n" + text})
        self._saved_at = time.monotonic()


def _remembered(memory: Path) -> dict[str, Look]:
    """A file that is missing, changed or of another release costs only time."""
    with contextlib.suppress(CcmError, TypeError, KeyError), noting_inputs():  # it is an output
        digest, _, text = read_bytes(memory, 1024 * MEGABYTE).partition(b"\n")
        if digest == xxhash.xxh3_128_hexdigest(text).encode():
            return {key: _look_of(stored) for key, stored in json.loads(text).items()}
    return {}


def _look_of(stored: dict) -> Look:
    stored |= {name: tuple(stored[name]) for name in ("as_shot_white", "brightest")}
    return replace(Look(**stored), settings=CameraSettings(**stored["settings"]))
