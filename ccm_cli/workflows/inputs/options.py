"""The options that may name a file: the light, the output space and the limits."""

import contextlib
import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.colorimetry.spaces import Space, space_named
from ccm_cli.develop.picture import Rendering
from ccm_cli.develop.shooting import Shooting, White, parse_white
from ccm_cli.errors import CcmError, Notice, bare_name, spelled, unknown
from ccm_cli.evaluation.gate import Gate
from ccm_cli.formats.captures import Capture, capture_of
from ccm_cli.formats.kinds import PICTURE, RAW_FILE, kind_of
from ccm_cli.formats.profile.icc_space import read_space
from ccm_cli.formats.settings.limits import COLOR_LIMITS, LimitsFile, presets, read_limits
from ccm_cli.formats.table.tables import is_table, read_table
from ccm_cli.models.training import prepare
from ccm_cli.names import METRICS, SPACES
from ccm_cli.patches import PatchTable
from ccm_cli.settings import Values, choice, file_name, group, name_or_file, number, parsed, settings_from, several
from ccm_cli.workflows.inputs.decoding import DecodeOptions
from ccm_cli.workflows.inputs.sources import load_lamp


def _means_a_file(value: object) -> bool:
    """It exists, or has a suffix. The decimals of a number are no suffix."""
    return isinstance(value, str | os.PathLike) and (os.path.exists(value) or Path(value).suffix[1:2].isalpha())


def _white_of_table(table: PatchTable) -> Array:
    data = prepare(table)
    if data.white_is_colored:
        raise CcmError(
            f"{spelled('white')} {table.source}: the table has no white columns, and its brightest patch is a color "
            "and not a white. Add white_X, white_Y and white_Z."
        )
    return data.white_rgb


def load_white(value: Any) -> White:
    if isinstance(value, str | os.PathLike):
        with contextlib.suppress(ValueError):
            return parse_white(value)
        if kind_of(Path(value)) in (RAW_FILE, PICTURE):
            raise CcmError(
                f"{spelled('white')} {value}: for a chart shot, give its table from ccm extract. For a gray card, "
                f"apply and measure take its place as {spelled('white_region')}."
            )
        value = read_table(Path(value)) if _means_a_file(value) else value
    return parse_white(_white_of_table(value.checked()) if isinstance(value, PatchTable) else value)


def load_shooting(values: Values) -> Shooting:
    """With a gray card's region, `white` is the capture that shows the card, which is `Developing.gray_card`."""
    own = {**values, "white": None} if values.get("white_region") is not None else values
    return settings_from(Shooting, own, white=load_white, light=load_lamp)


def _load_gray_card(values: Values) -> Capture | None:
    if values.get("white_region") is None or (white := values.get("white")) is None:
        return None
    if (_means_a_file(white) and not is_table(Path(white))) or np.ndim(white) > 1:
        return parsed("white", white, capture_of)
    raise CcmError(
        f"with {spelled('white_region')}, {spelled('white')} names the capture that shows the gray card. Leave it out "
        "if each picture shows one."
    )


def load_space(value: object) -> Space:
    text = name_or_file(value)
    if text.lower() in SPACES or not _means_a_file(Path(text)):
        return space_named(text.lower())
    return read_space(Path(text))


def load_rendering(values: Values) -> Rendering:
    return settings_from(Rendering, values, space=load_space)


@dataclass(frozen=True)
class Developing:
    """All that a user says on how a capture becomes corrected pixels."""

    decode: DecodeOptions = field(default_factory=DecodeOptions)
    shooting: Shooting = group(load_shooting)
    rendering: Rendering = group(load_rendering)
    gray_card: Capture | None = group(_load_gray_card)


def _limits_named(path: Path, names: Collection[str]) -> tuple[LimitsFile, str | None]:
    """The limits, and their name if they are built in. A file of that name comes first."""
    if "mean" not in names or path.is_file() or len(path.parts) > 1 or path.suffix[1:2].isalpha():
        return read_limits(path, names), None
    wanted = bare_name(path.name).removesuffix("s").removesuffix("star").removesuffix("full")
    for name, limits in presets().items():
        if bare_name(name) == wanted:
            return limits, name
    raise CcmError(f"{unknown('limits', path, presets())} Or give a limits file.")


def load_gate(values: Values, names: Collection[str] = COLOR_LIMITS) -> Gate:
    """From the options `limits`, `metric` and `max_...`. The strictest repeat holds, but a flag beats a file."""
    metric = values.get("metric") and parsed("metric", values["metric"], choice(*METRICS))
    bounds, builtin, files, metric_from = dict[str, float](), [], [], f"{spelled('metric')} {metric}"
    for path in parsed("limits", values.get("limits") or (), several(file_name)):
        file, preset = _limits_named(path, names)
        if file.metric and metric and file.metric != metric:
            raise CcmError(f"{path}: its limits are for {file.metric}, not for {metric_from}.")
        if file.metric and not metric:
            metric, metric_from = file.metric, f"{file.metric}, which {path} has"
        bounds |= {name: min(bound, bounds.get(name, bound)) for name, bound in file.bounds.items()}
        builtin += [preset] if preset else []
        files += [] if preset else [path.name]

    notices, in_file = [], "excluded" in bounds
    for option, value in values.items():
        if not option.startswith("max_") or value is None:
            continue
        if given := parsed(option, value, several(number(0, 1 if option == "max_excluded" else 1e6))):
            name, bound = option.removeprefix("max_"), min(given)
            if bound > bounds.get(name, bound):
                message = f"{spelled(option)} {bound:g} replaces the stricter {bounds[name]:g} of {spelled('limits')}"
                notices.append(Notice("looser-limit", message))
            bounds[name] = bound
    excluded = bounds.pop("excluded", None)
    whole = excluded is not None or bool(builtin) or values.get("baseline") is not None
    gate = Gate(metric or Gate.metric, bounds, excluded, tuple(builtin), tuple(files), whole)
    return replace(gate, excluded_in_file=in_file, notices=tuple(notices))
