"""The chart to measure: its layout, and reference colors that are checked to belong to it."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.charts.chart import Chart, Layout, Reference
from ccm_cli.charts.published import PublishedChart
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.cielab import lab_to_xyz, xyz_to_lab
from ccm_cli.colorimetry.datasets import white_named
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spaces import D50, adaptation, same_white
from ccm_cli.colorimetry.spectra import Spectra, tristimulus_weights
from ccm_cli.errors import CcmError, Notice, some_of, spelled
from ccm_cli.formats.kinds import PICTURE, RAW_FILE, kind_of
from ccm_cli.formats.settings.builtin_charts import (
    builtin_file,
    check_design,
    editions_of,
    is_builtin,
    name_meant_by,
    unknown_chart,
)
from ccm_cli.formats.settings.layout import LayoutFile, read_layout
from ccm_cli.formats.table.measurements import Measurements
from ccm_cli.formats.table.reference import read_reference
from ccm_cli.models.lights.reflectance import inferred_from, matched_to
from ccm_cli.models.model import FittedModel
from ccm_cli.names import CHART_FILES, DEFAULT_CHART
from ccm_cli.workflows.inputs.matching import Matching, possible_matchings
from ccm_cli.workflows.inputs.sources import load_light

# ΔE00 from the maker's values. Copies and editions differ by 1 or 2; a wrong matching by 20 and more.
_MOST_MEAN, _MOST_WORST = 5.0, 14.0
_UNOFFICIAL_SLACK = 1.4
_WHITES_TO_TRY = ("D50", "D65", "A", "C", "D55", "D75")


def load_chart(name: str | None, reference: Path | None, illuminant: str | None) -> tuple[Chart, tuple[Notice, ...]]:
    """`illuminant` None is D50, or the reference's own light where it has no spectra and names one."""
    name, is_named = name or DEFAULT_CHART, bool(name)
    light = load_light(illuminant) if illuminant else None
    file, notices = _layout_file(name), tuple[Notice, ...]()
    check_design(file, name)
    if (reference := reference or file.reference) and _is_picture(reference):
        known = file.published.chart if file.published else None
        return _from_picture(reference, file.layout, known, illuminant, is_named=is_named)
    if reference:
        chart, notices = chart_from(read_reference(reference), file.layout, light, file.design)
    elif file.published:
        chart = file.published.under(light)
        if file.published.unofficial:
            message = (
                f"the colors of {file.layout.name} are {file.published.source}, not its maker's, and your copy may "
                "differ visibly from them. For accurate work, give a measurement of it as --reference"
            )
            notices = (Notice("unofficial-reference", message),)
    elif is_builtin(file.layout):
        raise CcmError(
            f"{file.layout.name} has no built-in colors. Give {spelled('reference')}, with the file that came with "
            "your chart or a measurement of it."
        )
    else:
        raise CcmError(
            f"{name}: this layout has no colors of its own. Give {spelled('reference')}, or a 'reference' key in it."
        )
    return with_estimated_spectra(chart) if file.estimate_spectra else chart, notices


def _is_picture(path: Path) -> bool:
    return kind_of(path) in (PICTURE, RAW_FILE)


def _from_picture(
    path: Path, layout: Layout, known: Chart | None, illuminant: str | None, *, is_named: bool
) -> tuple[Chart, tuple[Notice, ...]]:
    from ccm_cli.workflows.inputs.reference_picture import chart_in_picture  # loads OpenCV

    if illuminant:
        raise CcmError(f"{spelled('illuminant')} does not apply to a picture as the reference, which has no spectra.")
    return chart_in_picture(path, layout, known, is_named=is_named)


def _builtin_name(name: str) -> str | None:
    if name.lower() in CHART_FILES:
        return name.lower()
    return None if os.path.isfile(name) else name_meant_by(name)


def _layout_file(name: str) -> LayoutFile:
    if builtin := _builtin_name(name):
        return builtin_file(builtin)
    if os.path.exists(name) or Path(name).suffix[1:].isalpha():
        return read_layout(Path(name))
    raise unknown_chart(name)


def chart_for_model(
    model: FittedModel, name: str | None, reference: Path | None, illuminant: str | None
) -> tuple[Chart, tuple[Notice, ...]]:
    """What is not given is as it was for the model."""
    stored, record = model.chart, model.capture
    name = name and (_builtin_name(name) or name)
    if stored and not (reference or illuminant) and name in (None, stored.layout.name):
        return stored, ()
    if stored and reference and not name:
        if _is_picture(reference):
            return _from_picture(reference, stored.layout, stored, illuminant, is_named=True)
        files, theirs = read_reference(reference), stored.reference.illuminant
        light = illuminant or (theirs if files[0].spectra and datasets.illuminant(theirs) else None)
        return chart_from(files, stored.layout, load_light(light) if light else None)
    if not (name or reference) and record.chart and record.reference not in CHART_FILES:
        raise CcmError(
            f"the model's reference was {record.reference}, which it cannot supply here. Give {spelled('reference')}."
        )
    notices = []
    if not name and not record.chart:
        notices.append(Notice("assumed-chart", f"the model does not name its chart, so it is taken as {DEFAULT_CHART}"))
    name = name or record.chart or DEFAULT_CHART
    published = builtin_file(name).published if name in CHART_FILES else None
    if not (illuminant or reference) and published and published.spectra:
        illuminant = record.illuminant if datasets.illuminant(record.illuminant) else None
    chart, more = load_chart(name, reference, illuminant)
    return chart, (*notices, *more)


@dataclass(frozen=True, eq=False)
class _Reading:
    file: Measurements
    matching: Matching
    xyz: Array
    white: Array
    illuminant: str
    stated: bool  # whether the file or the user says that this is the white


def chart_from(
    files: list[Measurements], layout: Layout, light: Spectra | None, design: str = ""
) -> tuple[Chart, tuple[Notice, ...]]:
    source, count, editions = files[0].source, files[0].count, editions_of(layout, design)
    if count < len(layout.names):
        samples = "only one sample" if count == 1 else f"only {count} samples"
        raise CcmError(
            f"{source}: it has {samples}, and {layout.name} has {len(layout.names)} patches. Check {spelled('chart')}."
        )
    readings = [
        _reading(file, matching, bool(editions), light)
        for file in files
        for matching in possible_matchings(file, layout, can_confirm=bool(editions))
    ]
    if not readings:
        raise CcmError(
            f"{source}: its {count} samples ({some_of(files[0].labels[0], 4) if files[0].labels else 'unnamed'}) do "
            f"not match the {len(layout.names)} patches of {layout.name} ({some_of(layout.names, 4)}). If it is for "
            f"another chart, give that chart's {spelled('chart')} name or layout."
        )
    reading, check = _confirmed(readings, layout, editions) if editions else _unconfirmed(readings, layout)
    file, rows = reading.file, reading.matching.rows
    kind = "spectra" if file.spectra else "Lab" if file.lab is not None else "XYZ"
    description = "; ".join(filter(None, [file.reading or kind, f"matched {reading.matching.how}", check]))
    notices: tuple[Notice, ...] = ()
    if not reading.stated and not editions:
        notices = (Notice("assumed-white", f"{source} does not name its illuminant, so it is taken as D50"),)
    reflectance = file.spectra.on()[rows] if file.spectra else None
    return Chart(
        layout, Reference(Path(source).name, reading.xyz, reading.white, reading.illuminant, reflectance, description)
    ), notices


def _reading(file: Measurements, matching: Matching, can_confirm: bool, light: Spectra | None) -> _Reading:
    rows = matching.rows
    if file.spectra:
        light = light or load_light("D50")
        xyz, white = datasets.colors_under(light, file.spectra)
        return _Reading(file, matching, xyz[rows], white, Path(light.source).name, True)
    if file.ten_degree:
        raise CcmError(f"{file.source}: its values are for the 10° observer. Export them for 2°, or as spectra.")

    own = datasets.canonical_illuminant(file.illuminant) if file.illuminant else None
    scale = 100.0 if file.xyz is not None and np.max(file.xyz[:, 1]) > 3 else 1.0
    own_white = white_named(own) if own else None
    if file.white is not None and (file.white > 0).all():
        own_white, scale = file.white / file.white[1], float(file.white[1])
    if own_white is None and file.xyz is not None and file.lab is not None:
        # Both together tell the white.
        own_white = (file.xyz / scale).sum(axis=0) / np.maximum(lab_to_xyz(file.lab, np.ones(3)).sum(axis=0), 1e-9)
    if own_white is None and own:
        raise CcmError(f"{file.source}: the white of its illuminant, {own}, is not known.")
    if own_white is not None and not (own_white > 0.01).all():
        raise CcmError(f"{file.source}: its Lab and XYZ values do not agree.")
    if own is None and own_white is not None:
        own = next((name for name in _WHITES_TO_TRY if same_white(own_white, np.asarray(white_named(name)))), None)
        own_white = white_named(own) if own and file.white is None else own_white

    asked = None if light is None else D50 if light.source == "D50" else datasets.white_of(light)
    # A file that names no light may be under the one asked for, if that can be checked or is the user's to know.
    fixed = own_white is not None or (file.lab is not None and can_confirm)
    if light and asked is not None and fixed and not same_white(asked, D50 if own_white is None else own_white):
        theirs = own or ("D50" if own_white is None else "another white")
        raise CcmError(
            f"{file.source}: its values are under {theirs} and it has no spectra, so it cannot serve under "
            f"{light.source}. Drop {spelled('illuminant')}, or use a spectral reference."
        )
    white = own_white if own_white is not None else D50 if asked is None else asked
    xyz = lab_to_xyz(file.lab, white) if file.lab is not None else np.asarray(file.xyz) / scale
    name = own or (Path(light.source).name if light else "D50" if own_white is None else "the file's white")
    return _Reading(file, matching, xyz[rows], white, name, own_white is not None or light is not None)


def _distances(reading: _Reading, edition: PublishedChart, white: Array | None = None) -> Array:
    """Each patch's ΔE00 from the maker's values, under D50."""
    published = edition.chart.reference
    if reading.file.spectra:
        xyz = datasets.colors_under(load_light("D50"), reading.file.spectra)[0][reading.matching.rows]
    else:
        xyz = reading.xyz @ adaptation(reading.white if white is None else white, published.white).T
    return delta_e("de00", xyz, published.xyz, published.white)


def _confirmed(readings: list[_Reading], layout: Layout, editions: list[PublishedChart]) -> tuple[_Reading, str]:
    """The reading that has the chart's known colors."""
    pairs = [(reading, edition) for reading in readings for edition in editions]
    reading, edition = min(pairs, key=lambda pair: _distances(*pair).mean())
    distances, source = _distances(reading, edition), reading.file.source
    if reading.file.lab is None and not reading.file.spectra:
        for name in _WHITES_TO_TRY:
            under_it = _distances(reading, edition, white_named(name)).mean()
            if under_it < min(0.5 * distances.mean(), distances.mean() - 1, 3):
                raise CcmError(
                    f"{source}: its XYZ values fit this chart under {name}, not under {reading.illuminant}. If that is "
                    f"their light, give {spelled('illuminant')} {name}."
                )
    slack = _UNOFFICIAL_SLACK if edition.unofficial else 1
    if not distances.mean() <= slack * _MOST_MEAN:
        raise CcmError(
            f"{source}: these are not the colors of {layout.name}: at best, matched {reading.matching.how}, they are a "
            f"mean ΔE00 of {distances.mean():.0f} from them. If it is for another chart, give {spelled('chart')} with "
            "its layout."
        )
    if far := [name for name, distance in zip(layout.names, distances, strict=True) if distance > slack * _MOST_WORST]:
        raise CcmError(
            f"{source}: the values for {some_of(far)} are far from this chart's. Are rows mixed up or mistyped?"
        )
    return (
        reading,
        f"nearest to the {edition.edition or edition.title or 'published values'}, by a mean ΔE00 of "
        f"{distances.mean():.2f}",
    )


def _unconfirmed(readings: list[_Reading], layout: Layout) -> tuple[_Reading, str]:
    """For a user's own chart, whose colors only the shot can confirm."""
    first = readings[0]
    if len({id(reading.file) for reading in readings}) > 1:
        raise CcmError(f"{first.file.source}: its numbers may be XYZ or Lab. Add a header row that says which.")
    lab = xyz_to_lab(first.xyz, first.white)
    if lab[:, 0].min() < -1 or lab[:, 0].max() > 130:
        raise CcmError(
            f"{first.file.source}: its lightness runs from {lab[:, 0].min():.0f} to "
            f"{lab[:, 0].max():.0f}, which no chart does."
        )
    return first, f"{len(layout.names)} of its {first.file.count} samples, of no built-in edition"


def estimated_spectra(reference: Reference) -> Array:
    """(n, 31): smooth reflectances that have the reference's colors under its light."""
    light = datasets.illuminant(reference.illuminant) or load_light("D50")
    weights = tristimulus_weights(datasets.observer().on(), light.bands()[0])
    weights = adaptation(weights.sum(axis=1), reference.white) @ weights
    spectra = inferred_from(reference.xyz, weights)
    for _ in range(3):  # a vivid color's first guess dips under zero
        spectra = matched_to(np.maximum(spectra, 0), reference.xyz, weights)
    return np.maximum(spectra, 0)


def with_estimated_spectra(chart: Chart) -> Chart:
    """Known spectra, and all colors, stay."""
    reference = chart.reference
    if reference.reflectance is not None:
        return chart
    description = f"{reference.description}; spectra estimated from the colors"
    return Chart(chart.layout, replace(reference, reflectance=estimated_spectra(reference), description=description))
