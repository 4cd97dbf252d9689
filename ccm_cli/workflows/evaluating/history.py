"""A run's rows for the history."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import xxhash

from ccm_cli.charts.chart import Chart
from ccm_cli.errors import CcmError
from ccm_cli.formats.captures import InMemory
from ccm_cli.formats.picture.stamp import file_digest
from ccm_cli.formats.profile.model_json import encode_model
from ccm_cli.formats.table.history import Row
from ccm_cli.formats.table.tables import is_table
from ccm_cli.models.model import FittedModel
from ccm_cli.patches import PatchTable
from ccm_cli.settings import changed_from_defaults
from ccm_cli.workflows.batch.task import Input, Outcome
from ccm_cli.workflows.evaluating.judging import Judge, Judgment, measurement_of, word_of
from ccm_cli.workflows.inputs.decoding import DecodeOptions
from ccm_cli.workflows.inputs.profiles import Profile


def _id(letter: str, content: bytes) -> str:
    """With a letter in front, so that a spreadsheet does not take it for a number."""
    return f"{letter}-{xxhash.xxh3_64_hexdigest(content)}"


def capture_id(item: Input) -> str:
    """By its content, since a rig saves each night's shot under one name."""
    if isinstance(item, PatchTable | InMemory):
        return _id("c", np.ascontiguousarray(item.rgb if isinstance(item, PatchTable) else item.pixels).tobytes())
    try:
        if item.is_file() and item.stat().st_size:
            return _id("c", file_digest(item).encode())
    except (CcmError, OSError):
        pass
    return _id("c", f"{item} {datetime.now(UTC)}".encode(errors="replace"))  # each night's failure is its own


def _baseline_id(baseline: Input | None, judge: Judge) -> str:
    """A table by its values, which outlast a checkout's line ends. A capture's may differ a little between machines."""
    if baseline is None or judge.baseline is None:
        return ""
    by_values = isinstance(baseline, Path) and is_table(baseline)
    return "b" + capture_id(judge.baseline.shot if by_values else baseline)[1:]


def _reference(subject: FittedModel | Profile, chart: Chart | None) -> list[str]:
    """Other true colors than the model's change every error."""
    own = subject.chart.reference.xyz if isinstance(subject, FittedModel) and subject.chart else np.zeros(0)
    if chart is None or (own.shape == chart.reference.xyz.shape and np.allclose(own, chart.reference.xyz, atol=1e-5)):
        return []
    return [f"reference={_id('r', chart.reference.xyz.round(4).tobytes())}"]


def _options(judge: Judge, decode: DecodeOptions) -> list[str]:
    """Those that change the figures. Dark frames and flats may be new each night."""
    shooting = changed_from_defaults(judge.shooting)
    given = {"normalize": judge.normalize} if judge.normalize != "none" else {}
    levels = {name: getattr(decode, name) for name in decode.overridden}
    levels |= {"gain_map": decode.gain_map} if decode.gain_map != "auto" else {}
    frames = [name for name in ("dark", "flat", "sensor_data") if getattr(decode, name)]
    return [*(f"{name}={value}" for name, value in (given | shooting | levels).items()), *frames]


def history_rows(
    outcomes: Sequence[Outcome[Judgment]],
    subject: FittedModel | Profile,
    judge: Judge,
    decode: DecodeOptions,
    baseline: Input | None,
    chart: Chart | None,
) -> list[Row]:
    if isinstance(subject, FittedModel):
        name, content = f"{subject.spec} of {subject.capture.capture or subject.table_name}", encode_model(subject)
    else:
        name, content = subject.name, subject.data or b""
    shared: Row = {
        "metric": judge.gate.metric,
        "model": name,
        "model_id": _id("m", content),
        "baseline": "" if baseline is None else str(baseline),
        "baseline_id": _baseline_id(baseline, judge),
        "options": " ".join([*_options(judge, decode), *_reference(subject, chart)]),
        "judged": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    rows: list[Row] = []
    for outcome in outcomes:
        row = {
            **shared,
            **vars(outcome.capture),
            "capture": str(outcome.input),
            "capture_id": capture_id(outcome.input),
        }
        if seen := measurement_of(outcome):
            row |= {**seen.quality.values, **(vars(seen.state) if seen.state else {})}
            row |= {"failed_limits": " ".join(seen.verdict.failed)}
            row |= {"cause": seen.drift.causes[0].cause if seen.drift and seen.drift.causes else ""}
        rows.append({**row, "verdict": word_of(outcome)})
    return rows
