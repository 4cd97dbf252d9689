"""The keys `subject` and `expected` of a model file."""

from typing import Any

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.measuring.lighting import Lighting
from ccm_cli.colorimetry.spectra import GRID
from ccm_cli.colorimetry.subjects import MOST_SPECTRA, Subject
from ccm_cli.formats.profile.json_values import array_in, positive_in, typed_as
from ccm_cli.models.expected import Expected, Slope
from ccm_cli.models.lights.reflectance import surfaces_for
from ccm_cli.transform.stage import require


def subject_from_data(entry: Any) -> Subject:
    count = len(typed_as(entry["spectra"], list, "spectra"))
    require(1 <= count <= MOST_SPECTRA, f"a subject has 1 to {MOST_SPECTRA} spectra")
    return Subject(typed_as(entry["name"], str, "name"), positive_in(entry["spectra"], "spectra", (count, len(GRID))))


def expected_as_data(expected: Expected) -> dict[str, Any]:
    data = {**vars(expected), "surfaces": np.round(expected.surfaces, 2), "slope": None}
    if slope := expected.slope:
        parts = {name: getattr(slope.lighting, name) for name in ("slopes", "origin", "radius", "mean_square")}
        data["slope"] = {**parts, "deviation": slope.deviation}
    return data


def expected_from_data(entry: Any, subject: Subject | None) -> Expected:
    def part(of: Any, key: str, *shape: int) -> Array:
        return array_in(of[key], key, shape)

    slope = None
    if (own := entry["slope"]) is not None:
        about = part(own, "origin", 2), positive_in(own["radius"], "radius"), float(part(own, "mean_square"))
        slope = Slope(Lighting(np.zeros(3), part(own, "slopes", 3), *about), part(own, "deviation", 3))
    surfaces, glare = part(entry, "surfaces", len(surfaces_for(subject)[0])), part(entry, "glare", 2)
    return Expected(surfaces, float(part(entry, "unexplained")), glare, part(entry, "glare_deviation", 2), slope)
