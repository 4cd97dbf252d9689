"""`make charts`: how near the built-in colors are to a measured copy, and what estimated spectra cost."""

from dataclasses import replace

import numpy as np

from benchmarks.common import Data, chosen, in_parallel, publish
from benchmarks.lights import D5600_LIGHTS, commercial_lamps, error_under, without_in_prior
from ccm_cli import PatchTable, fit, read_patches
from ccm_cli.arrays import Array
from ccm_cli.charts.chart import Reference
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spectra import GRID, Spectra
from ccm_cli.formats.settings.builtin_charts import builtin_chart
from ccm_cli.workflows.inputs.references import estimated_spectra, load_chart
from ccm_cli.workflows.inputs.sources import load_light
from ccm_cli.workflows.simulate import simulate_table

_MEASURED = {
    "passport": "charts/passport_photo.csv",
    "passport-video": "charts/passport_video.csv",
    "spydercheckr24": "charts/spydercheckr_48.csv",
    "spydercheckr48": "charts/spydercheckr_48.csv",
    "colorchecker-sg-2005": "reflectances/colorchecker_sg_140.csv",
    "it8": "captures/references/it8_faust_E131102_spectral.txt",
}


def measured_copy(data: Data, name: str) -> Reference:
    return load_chart(name, data.folder / _MEASURED[name], None)[0].reference


def values(data: Data) -> None:
    rows = []
    for name in ("passport", "passport-video", "spydercheckr24", "spydercheckr48"):
        published = builtin_chart(name).reference
        errors = delta_e("de00", measured_copy(data, name).xyz, published.xyz, published.white)
        rows.append([f"`{name}`", float(errors.mean()), float(errors.max())])
    publish("chart-values", ["Chart", "Mean ΔE00", "Worst patch"], rows, digits=1)


def _errors(camera: str, chart: PatchTable, own_light: PatchTable, other_lights: list[PatchTable]) -> list[float]:
    """In the chart's light with measured and estimated spectra; then in the others with those, and with none."""
    assert chart.xyz is not None and chart.white_xyz is not None
    spectra = estimated_spectra(Reference("", chart.xyz, chart.white_xyz[0], "D50"))
    with without_in_prior(camera):
        models = [
            fit(replace(chart, reflectance=each), cv="none")._fitted for each in (chart.reflectance, spectra, None)
        ]
    return [
        *(error_under(model, own_light) for model in models[:2]),
        *(float(np.mean([error_under(model, test) for test in other_lights])) for model in models),
    ]


def _simulated(data: Data, camera: str, charts: list[Array]) -> list[list[float]]:
    sensitivities, reference, daylight = data.camera(camera), load_light("D50"), load_light("D55")
    lights = [daylight, *list(commercial_lamps(data).values())[::4]]
    own, *others = (simulate_table(sensitivities, data.surfaces("sfu_1995"), light, reference) for light in lights)
    surfaces = (Spectra("chart", tuple(map(str, range(len(each)))), GRID, each) for each in charts)
    # Without its text, a table does not give its lamp.
    tables = (replace(simulate_table(sensitivities, each, daylight, reference), text={}) for each in surfaces)
    return [_errors(camera, table, own, others) for table in tables]


def _real(data: Data) -> list[float]:
    folder = data.folder / "lights" / "nikon_d5600"
    tests = {name: read_patches(folder / f"{name}_test.csv") for name in D5600_LIGHTS}
    own = tests.pop("daylight")
    return _errors("nikon d5600", read_patches(folder / "daylight_classic.csv"), own, list(tests.values()))


def spectra(data: Data) -> None:
    names = [name for name in _MEASURED if name != "passport"]
    charts = [measured_copy(data, name).reflectance for name in names]
    errors = np.mean(in_parallel(_simulated, [(data, camera, charts) for camera in data.jiang_cameras]), axis=0)
    rows = [[f"`{name}`, simulated", *row] for name, row in zip(names, errors, strict=True)]
    header = ["Chart", "Same light: measured", "estimated", "Other lights: measured", "estimated", "no spectra"]
    publish("chart-spectra", header, [*rows, ["The Classic, real", *_real(data)]])


if __name__ == "__main__":
    chosen({"values": values, "spectra": spectra})
