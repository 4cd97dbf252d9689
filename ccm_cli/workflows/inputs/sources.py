"""Options that name a built-in data set or a file."""

import os
import re
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.spectra import GRID, Spectra, as_fractions
from ccm_cli.colorimetry.subjects import Subject, builtin_subject
from ccm_cli.errors import CcmError, unknown
from ccm_cli.formats.table.npz import read_cid_table, read_scenes
from ccm_cli.formats.table.spectral_csv import read_spectra
from ccm_cli.formats.text import header_key
from ccm_cli.models.lights.lamps import KINDS, Lamp
from ccm_cli.models.options import Named
from ccm_cli.names import SUBJECTS
from ccm_cli.record import CaptureRecord
from ccm_cli.settings import name_or_file

if TYPE_CHECKING:
    from ccm_cli.models.registry import Spec

_HERE = Path()
_COLOR_WORDS = ("red rot rouge rojo", "green grun gruen vert verde", "blue blau bleu azul")


def _file(what: str, text: str, folder: Path, builtin: Any) -> Spectra:
    path = folder / text
    if not path.exists() and not path.suffix and len(Path(text).parts) <= 1:
        raise CcmError(f"{unknown(what, text, builtin())} Or give a spectral CSV file.")
    return read_spectra(path)


def _channel_order(camera: Spectra) -> list[int]:
    """Where R, G and B are: by the columns' names, or else in that order, if their wavelengths bear it out."""
    words = [re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()) for name in camera.names]
    for spellings in (_COLOR_WORDS, "rgb"):
        columns = [[at for at, own in enumerate(words) if set(own) & set(each.split())] for each in spellings]
        if sorted(columns) == [[0], [1], [2]]:
            return [at for (at,) in columns]
    if sorted(initials := [header_key(name)[:1] for name in camera.names]) == ["b", "g", "r"]:
        return [initials.index(letter) for letter in "rgb"]
    response = np.maximum(camera.on(hold_ends=False), 0)
    middles = response @ GRID / np.maximum(response.sum(axis=1), 1e-30)
    if response.any(axis=1).all() and not middles[0] > middles[1] > middles[2]:
        raise CcmError(
            f"{camera.source}: its columns are not named for their colors, and their wavelengths "
            f"({', '.join(f'{nm:.0f}' for nm in middles)} nm) are not in the order red, green, blue. Name them R, G "
            f"and B."
        )
    return [0, 1, 2]


def load_camera(text: str, folder: Path = _HERE) -> Spectra:
    camera = datasets.camera(text) or _file("camera", text, folder, datasets.camera_names)
    if len(camera.values) != 3:
        raise CcmError(f"{camera.source}: a camera has three columns, R, G and B; this has {len(camera.values)}.")
    camera = replace(camera, names=("R", "G", "B"), values=camera.values[_channel_order(camera)])
    if not (camera.on(hold_ends=False).sum(axis=1) > 0).all():
        raise CcmError(f"{camera.source}: a channel has no response from 400 to 700 nm.")
    return camera


def load_lights(
    text: str, folder: Path = _HERE, choices: Callable[[], list[str]] = datasets.illuminant_names
) -> Spectra:
    lights = datasets.illuminant(text) or _file("illuminant", text, folder, choices)
    if not (lights.bands().sum(axis=1) > 0).all():
        raise CcmError(f"{lights.source}: a light has no power from 400 to 700 nm.")
    return lights


def load_light(
    text: str, folder: Path = _HERE, choices: Callable[[], list[str]] = datasets.illuminant_names
) -> Spectra:
    light = load_lights(text, folder, choices)
    if len(light.values) != 1:
        raise CcmError(f"{light.source}: it holds {len(light.values)} lights, where one is needed.")
    return light


def load_lamp(value: Any) -> Lamp:
    """A parser for --light: a kind, a CIE name, a temperature, or a file with a spectrum."""
    text = name_or_file(value)
    return Lamp.named(text) or Lamp.of(load_light(text, choices=lambda: [*KINDS, *datasets.illuminant_names()]))


def lamp_columns(lamp: Lamp) -> dict[str, Any]:
    """The fields of a capture's record that give this lamp back."""
    return {"light": lamp.name, "light_spectrum": () if Lamp.named(lamp.name) == lamp else lamp.power}


def recorded_lamp(record: CaptureRecord) -> Lamp | None:
    if record.light_spectrum:
        return Lamp.of_power(record.light, np.array(record.light_spectrum))
    return Lamp.named(record.light) if record.light else None


def load_reflectances(text: str) -> Spectra:
    surfaces = datasets.reflectances(text) or _file("reflectances", text, _HERE, lambda: datasets.REFLECTANCES)
    if np.min(surfaces.values) < -0.05 * np.max(surfaces.values):
        raise CcmError(f"{surfaces.source}: reflectance cannot be negative.")
    return replace(surfaces, values=as_fractions(surfaces.values))


def load_subject(value: Any) -> Subject:
    """A parser for --subject: a built-in name, a file of reflectances, or from Python an array of them."""
    from ccm_cli.formats.table.reference import read_reference

    if not isinstance(value, str | os.PathLike):
        name, spectra = "array", np.asarray(value, float)
        if spectra.ndim != 2 or spectra.shape[1] != len(GRID) or not np.isfinite(spectra).all() or not len(spectra):
            raise ValueError("a name, a file, or an array of (n, 31) reflectances")
    elif (name := name_or_file(value)).lower() in SUBJECTS and not Path(name).is_file():
        return builtin_subject(name.lower())
    elif not (Path(name).exists() or Path(name).suffix):
        raise CcmError(f"{unknown('subject', name, SUBJECTS)} Or give a file of spectra.")
    elif found := read_reference(Path(name))[0].spectra:
        spectra = found.on()
    else:
        raise CcmError(f"{name}: it holds colors, and a subject needs spectra, since a color does not tell them.")
    spectra = as_fractions(spectra)
    if spectra.min() < -0.05 or not 0.002 < spectra.max() <= 3:
        raise CcmError(f"{name}: these are no reflectances, which lie from 0 to 1, or from 0 to 100.")
    return Subject.of(Path(name).name, spectra)


_LOADERS: dict[str, Any] = {
    "camera": load_camera,
    "illuminant": load_light,
    "scenes": lambda text, folder: read_scenes(folder / text),
    "cid_table": lambda text, folder: read_cid_table(folder / text),
}


def _loaded(spec: "Spec", folder: Path) -> "Spec":
    values = {item.name: getattr(spec.options, item.name) for item in fields(spec.options)}
    loaded = {
        name: replace(value, loaded=_LOADERS[value.kind](value.text, folder))
        for name, value in values.items()
        if isinstance(value, Named)
    }
    return replace(spec, options=replace(spec.options, **loaded))


def load_spec(text: str | None = None, config: Path | None = None) -> "Spec":
    """From `-m` or `-c`, with the files that its options name. Paths in a config are relative to the config."""
    # These load every method, which only fitting needs.
    from ccm_cli.formats.settings.config import read_config
    from ccm_cli.models.registry import parse_spec

    if text is not None and config is not None:
        raise CcmError("give -m or -c, not both.")
    if config is not None:
        return _loaded(read_config(config), config.parent)
    return _loaded(parse_spec("auto" if text is None else text), _HERE)
