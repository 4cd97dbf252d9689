"""Choosing the format, and refusing what it cannot hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ccm_cli.colorimetry.spaces import space_named
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.files import write_bytes
from ccm_cli.models.model import FittedModel
from ccm_cli.names import EXPORT_FORMATS
from ccm_cli.workflows.export.balanced import Balanced, Exported
from ccm_cli.workflows.export.camera_profile import export_dcp, require_invariant
from ccm_cli.workflows.export.lights import lights_of
from ccm_cli.workflows.export.matrices import export_libcamera, export_text, require_matrix
from ccm_cli.workflows.export.tables import export_clf, export_cube, export_icc

_FORMAT_OF_SUFFIX = {f".{name}": name for name in EXPORT_FORMATS} | {".icm": "icc"}
_FORMAT_OF_SUFFIX |= dict.fromkeys((".json", ".yaml", ".yml"), "libcamera")
_DEFAULT_SPACES = {"cube": "prophoto", "clf": "prophoto", "txt": "srgb-linear", "libcamera": "srgb-linear"}
_WITH_LIGHTS = ("dcp", "libcamera")


@dataclass(frozen=True)
class ExportOptions:
    format: str | None = None
    space: str | None = None
    lights: tuple[str, ...] = ()
    camera: str | None = None


@dataclass(frozen=True, eq=False)
class ExportResult:
    format: str
    sources: list[Balanced]
    exported: Exported
    notices: list[Notice]


def _format_of(path: Path, options: ExportOptions, count: int) -> str:
    name = options.format or _FORMAT_OF_SUFFIX.get(path.suffix.lower())
    if name is None:
        raise CcmError(f"{path}: its name does not tell the format. Give --format: {', '.join(EXPORT_FORMATS)}.")
    for flag, given, formats in (
        ("--space", options.space, tuple(_DEFAULT_SPACES)),
        ("--light", options.lights, _WITH_LIGHTS),
        ("--camera", options.camera, ("dcp",)),
        ("a second model", count > 1, _WITH_LIGHTS),
    ):
        if given and name not in formats:
            raise CcmError(f"{flag} does not apply to {name}, only to {', '.join(formats)}.")
    return name


def export(models: Sequence[FittedModel], path: Path, options: ExportOptions) -> ExportResult:
    name, sources = _format_of(path, options, len(models)), [Balanced(model) for model in models]
    if len(cameras := {model.capture.get("camera", "") for model in models} - {""}) > 1:
        raise CcmError(f"the two models are for different cameras: {' and '.join(sorted(cameras))}.")
    space, notices = space_named(options.space or _DEFAULT_SPACES.get(name, "xyz")), list[Notice]()
    for source in sources:  # before asking for a light that would not help
        if name == "dcp":
            require_invariant(source)
        elif name == "libcamera":
            require_matrix(source)
    if name == "dcp":
        exported, notices = export_dcp(sources, lights_of(models, options.lights), options.camera)
    elif name == "libcamera":
        exported = export_libcamera(sources, lights_of(models, options.lights), space)
    elif name == "icc":
        exported = export_icc(sources[0])
    else:
        exported = {"cube": export_cube, "clf": export_clf, "txt": export_text}[name](sources[0], space)

    for model, error in zip(models, exported.errors, strict=True):
        if not model.exposure_invariant:
            message = (
                f"{model.spec} is not exposure invariant, so this is right only when the chart's white comes in at 1"
            )
            notices.append(Notice("exposure-sensitive", message))
        if error.mean > 0.25 or error.max > 2:
            message = (
                f"this export departs from {model.spec} by a mean ΔE00 of {error.mean:.2f}, and at worst "
                f"{error.max:.1f}"
            )
            hint = ". This format maps white exactly; wpcc and auto do so too" if name in ("txt", *_WITH_LIGHTS) else ""
            notices.append(Notice("approximate", message + hint))
    write_bytes(path, exported.data)
    return ExportResult(name, sources, exported, notices)
