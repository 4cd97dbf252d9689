"""Measuring samples: what a known subject gains, and how often a sample lies within its stated uncertainty."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import ccm_cli
from benchmarks.common import Data, in_parallel, publish
from benchmarks.lights import D5600_LIGHTS, without_in_prior
from ccm_cli.arrays import Array
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.cielab import xyz_to_lab
from ccm_cli.colorimetry.differences import delta_e
from ccm_cli.colorimetry.spaces import ICC_D50, adaptation, space_named, srgb_decode, srgb_encode
from ccm_cli.colorimetry.spectra import GRID, Spectra, tristimulus_weights
from ccm_cli.develop.samples import Sample
from ccm_cli.evaluation.colorimeter import Colorimeter, LabSetting
from ccm_cli.formats.table.tables import read_table
from ccm_cli.models.conditions import Conditions
from ccm_cli.models.model import FittedModel
from ccm_cli.names import SUBJECTS
from ccm_cli.patches import PatchTable
from ccm_cli.record import CaptureRecord
from ccm_cli.transform.chain import apply_chain
from ccm_cli.workflows.inputs.sources import load_light

LAMPS = ("D65", "A", "F11")
WEIGHTS = tristimulus_weights(datasets.observer().on(), load_light("D50").bands()[0])
WHITE = WEIGHTS.sum(axis=1)


def subjects_to_test(data: Data) -> dict[str, Array]:
    """Spectra that the built-in subjects were not made from. The leaves are the green pixels of a scene of flowers."""
    scene = np.load(data.folder / "scenes" / "cave_flowers.npz")["reflectance"].astype(float)
    pixels = scene.reshape(64, 4, 64, 4, -1).mean(axis=(1, 3)).reshape(-1, len(GRID))
    lightness, a, b = xyz_to_lab(pixels @ WEIGHTS.T, WHITE).T
    is_leaf = (np.abs(np.degrees(np.arctan2(b, a)) - 120) < 20) & (np.hypot(a, b) > 12) & (lightness > 15)
    soil = data.surfaces("soil_geeves_391").on()[1::2]
    return {"skin": data.surfaces("skin_hyspex_71").on(), "foliage": pixels[is_leaf], "soil": soil}


def inkjet_copy(chart: Array) -> Array:
    """The nearest colors in halftones of four inks, by the Yule-Nielsen model. ccm assumes other inks."""

    def edge(middle: float, width: float) -> Array:
        return 1 / (1 + np.exp((middle - GRID) / width))

    absorbed = [
        edge(555, 20) + 0.2 * edge(430, -18),
        edge(485, 20) * edge(592, -10) + 0.2 * edge(470, -20),
        edge(500, -11),
    ]
    solids = np.sqrt(np.clip(1 - np.array([*absorbed, np.ones(len(GRID))]), 0.02, 1))

    def printed(shares: Array) -> Array:
        return np.asarray(0.92 * np.prod(1 - shares[..., None] * (1 - solids), axis=-2) ** 2)

    shares, wanted = np.tile([0.4, 0.4, 0.4, 0], (len(chart), 1)), xyz_to_lab(chart @ WEIGHTS.T, WHITE)
    used = np.array([1, 1, 1, 0.4])  # black ink sparingly
    for _ in range(40):
        labs = xyz_to_lab(printed(shares + 1e-4 * np.eye(5, 4, -1)[:, None]) @ WEIGHTS.T, WHITE)
        slopes = (labs[1:] - labs[0]).transpose(1, 2, 0) / 1e-4 * used
        shares = np.clip(shares + 0.4 * used * (np.linalg.pinv(slopes) @ (wanted - labs[0])[..., None])[..., 0], 0, 1)
    return printed(shares)


@dataclass(frozen=True, eq=False)
class Rig:
    """A simulated camera under a lamp. For a JPEG it adds saturation and contrast, each by a random amount."""

    response: Array  # (3, 31), which gives a white of at most 0.8
    look: tuple[float, float] | None

    @classmethod
    def of(cls, camera: Spectra, lamp: str, random: np.random.Generator, *, jpeg: bool = False) -> "Rig":
        response = camera.on(hold_ends=False) * load_light(lamp).bands()[0]
        look = (random.uniform(1, 1.2), random.uniform(0.1, 0.5)) if jpeg else None
        return cls(0.8 * response / response.sum(axis=1).max(), look)

    def rendered(self, rgb: Array) -> Array:
        if self.look is None:
            return rgb
        surfaces, to_srgb = datasets.training_surfaces(), space_named("srgb-linear").from_xyz(WHITE)
        matrix = np.linalg.lstsq(surfaces @ self.response.T, surfaces @ WEIGHTS.T @ to_srgb.T)[0]
        encoded = srgb_encode(np.clip(0.75 * rgb @ matrix / (self.response.sum(axis=1) @ matrix), 0, 1))
        gray = encoded @ np.array([[0.3], [0.59], [0.11]])
        encoded = np.clip(gray + self.look[0] * (encoded - gray), 0, 1)
        return srgb_decode(encoded + self.look[1] * (encoded**2 * (3 - 2 * encoded) - encoded))

    def sees(self, spectra: Array) -> Array:
        return self.rendered(spectra @ self.response.T)

    def table(self, chart: Array, random: np.random.Generator, *, with_spectra: bool = True) -> PatchTable:
        """With 0.5% of noise on each value."""
        rgb = self.rendered(chart @ self.response.T * random.normal(1, 0.005, (len(chart), 3)))
        table = PatchTable.from_arrays(rgb, chart @ WEIGHTS.T, white=WHITE, spectra=chart if with_spectra else None)
        table = replace(table, weight=1.0 * (rgb.max(axis=1) < 1))
        return table.with_record(CaptureRecord(illuminant="D50", encoding="srgb" if self.look else "raw"))


@dataclass(frozen=True)
class Case:
    subject: str | None = None
    ink: bool = False  # the chart is an inkjet print, known only by its colors
    jpeg: bool = False


def errors_and_bounds(model: FittedModel, rgb: Array, xyz: Array, conditions: Conditions) -> Array:
    """(2, n): each color's ΔE00 from the truth, and the uncertainty that `measure` states for a large, even sample."""
    found = apply_chain(model.resolve(conditions).stages, rgb) @ adaptation(model.white_xyz, ICC_D50).T
    meter, expected = Colorimeter(LabSetting(), subject=model.subject), model.expected_in(conditions)
    assert expected
    middle = expected.slope.lighting.origin if expected.slope else np.zeros(2)
    samples = (Sample(each, np.zeros(3), 10_000, 0) for each in found)
    bounds = [meter.uncertainty(each, expected, middle, glare_removed=True) for each in samples]
    return np.array([delta_e("de00", found, xyz @ adaptation(model.white_xyz, ICC_D50).T, ICC_D50), bounds])


def tried(data: Data, camera: str, lamp: str, case: Case, sets: dict[str, Array]) -> dict[str, Array]:
    random, chart = (
        np.random.default_rng(list(f"{camera}{lamp}".encode())),
        data.surfaces("colorchecker24_babelcolor").on(),
    )
    rig, results = Rig.of(data.camera(camera), lamp, random, jpeg=case.jpeg), {}
    table = rig.table(inkjet_copy(chart) if case.ink else chart, random, with_spectra=not case.ink)
    with without_in_prior(camera), warnings.catch_warnings(action="ignore"):
        model = ccm_cli.fit(table, cv="none", subject=case.subject)._fitted
    for name, spectra in sets.items():
        rgb = rig.sees(spectra)
        unclipped = (rgb.max(axis=1) < 1) & (rgb.min(axis=1) > 0)
        results[name] = errors_and_bounds(model, rgb[unclipped], spectra[unclipped] @ WEIGHTS.T, Conditions())
    return results


def _trials(data: Data, case: Case, names: Sequence[str], half: int) -> list[dict[str, Array]]:
    """By lamp and then camera. The settings were chosen on `half` 0 of the cameras and the spectra."""
    sets = {name: spectra[half::2] for name, spectra in subjects_to_test(data).items()}
    sets = {name: (sets | {"sfu": data.surfaces("sfu_1995").on()[3 * half :: 6]})[name] for name in names}
    return in_parallel(
        tried, [(data, each, lamp, case, sets) for lamp in LAMPS for each in data.jiang_cameras[half::2]]
    )


def subjects(data: Data, half: int = 1) -> None:
    rows = []
    for name, jpeg in (*((name, False) for name in SUBJECTS), ("skin", True), ("foliage", True)):
        plain, told = (_trials(data, Case(subject, jpeg=jpeg), (name, "sfu"), half) for subject in (None, name))
        means = [
            np.array([each[key][0].mean() for each in trials]) for key in (name, "sfu") for trials in (plain, told)
        ]
        by_lamp = means[1].reshape(len(LAMPS), -1).mean(axis=1)
        rows.append(
            [
                name + ", JPEG" * jpeg,
                means[0].mean(),
                means[1].mean(),
                *by_lamp,
                f"{means[3].mean() / means[2].mean() - 1:+.0%}",
            ]
        )
    publish("subjects", ["Samples", "Without `--subject`", "With it", *LAMPS, "Its cost on other surfaces"], rows)


def _within(results: Sequence[Array]) -> list[str | float]:
    errors, bounds = np.hstack(results)
    return [f"{np.mean(errors <= bounds):.0%}", float(np.median(bounds)), float(np.percentile(errors, 95))]


def _real_trials(data: Data, *, adapted: bool) -> list[Array]:
    folder, results = data.folder / "lights" / "nikon_d5600", []
    for light in (name for name in D5600_LIGHTS if not (adapted and name == "daylight")):
        with without_in_prior("nikon d5600"), warnings.catch_warnings(action="ignore"):
            model = ccm_cli.fit(folder / f"{'daylight' if adapted else light}_classic.csv", cv="none")._fitted
        test = read_table(folder / f"{light}_test.csv")
        assert test.white_rgb is not None and test.xyz is not None and test.white_xyz is not None
        conditions = Conditions(test.white_rgb[0]) if adapted else Conditions()
        rgb = test.rgb / test.white_rgb * model.white_rgb
        results.append(errors_and_bounds(model, rgb, test.xyz / test.white_xyz[:, 1:2], conditions))
    return results


def uncertainty(data: Data, half: int = 1) -> None:
    cases = {
        "SFU's surfaces": (Case(), "sfu"),
        "The same, with an inkjet chart": (Case(ink=True), "sfu"),
        "The same, as JPEGs": (Case(jpeg=True), "sfu"),
        "The same, with both": (Case(ink=True, jpeg=True), "sfu"),
        "The same, though the subject is skin": (Case("skin"), "sfu"),
        "Skin, without a subject": (Case(), "skin"),
        **{f"{name.title()}, as the subject": (Case(name), name) for name in SUBJECTS},
    }
    rows = []
    for label, (case, name) in cases.items():
        results = [each[name] for each in _trials(data, case, [name], half)]
        step = len(results) // len(LAMPS)
        by_lamp = [_within(results[at : at + step])[0] for at in range(0, len(results), step)]
        rows.append([label, *by_lamp, *_within(results)])
    for label, adapted in (
        ("Real D5600, each light's own chart shot", False),
        ("The same, adapted from daylight", True),
    ):
        rows.append([label, "", "", "", *_within(_real_trials(data, adapted=adapted))])
    publish(
        "uncertainty",
        ["Within their uncertainty", *LAMPS, "All", "Median uncertainty", "95th percentile of the errors"],
        rows,
    )
