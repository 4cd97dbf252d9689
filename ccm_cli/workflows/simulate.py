"""`simulate`: sensitivities × reflectances × light, to a patch table or to a DNG."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.capture.frame import Frame
from ccm_cli.capture.synthetic import Sensor, chart_picture, expose
from ccm_cli.charts.chart import grid_layout
from ccm_cli.colorimetry import datasets
from ccm_cli.colorimetry.spectra import Scene, Spectra, tristimulus_weights
from ccm_cli.errors import CcmError, Notice, spelled
from ccm_cli.formats.delimited import MAX_ROWS
from ccm_cli.formats.files import check_pixels, note_inputs
from ccm_cli.formats.kinds import PATCH_TABLE, SIMULATED_MARK, SIMULATED_SHOT
from ccm_cli.formats.outputs import claimed, save, targets, write_files
from ccm_cli.formats.raw.dng_writer import encode_dng
from ccm_cli.formats.table.npz import read_scene
from ccm_cli.formats.table.tables import encode_table, is_table
from ccm_cli.models.lights.lamps import Lamp
from ccm_cli.patches import PatchTable
from ccm_cli.record import CameraSettings, CaptureRecord, simulated_capture
from ccm_cli.settings import file_name, flag, number, setting
from ccm_cli.workflows.inputs.sources import lamp_columns, load_camera, load_light, load_lights, load_reflectances

DEFAULT_EXPOSURE = 0.8
_CHART_SHAPES = {24: (4, 6), 96: (8, 12), 140: (10, 14), 180: (10, 18), 240: (12, 20)}
_DEFAULT_SIZE = (800, 1200)
_SHUTTER_AT_DEFAULT_EXPOSURE = 1 / 100


def _camera_weights(camera: Spectra, lights: Spectra, exposure: float) -> Array:
    """(lights, 3, 31). Each light is at Y = 1, and the largest response to any white is `exposure`."""
    powers = lights.bands()
    powers = powers / (powers @ datasets.observer().on()[1])[:, None]
    weights = camera.on(hold_ends=False) * powers[:, None, :]
    return weights * exposure / weights.sum(axis=2).max()


def simulate_table(
    camera: Spectra,
    surfaces: Spectra,
    lights: Spectra,
    reference_light: Spectra | None = None,
    exposure: float = DEFAULT_EXPOSURE,
) -> PatchTable:
    """Free of noise. With several lights, every surface comes once under each, with that light's white."""
    count, light_count = len(surfaces.names), len(lights.values)
    if count * light_count > MAX_ROWS:
        raise CcmError(f"{count:,} surfaces under {light_count:,} lights are past the limit of {MAX_ROWS:,} rows.")
    reflectance, to_rgb = surfaces.on(), _camera_weights(camera, lights, exposure)
    references = np.repeat(reference_light.bands(), light_count, axis=0) if reference_light else lights.bands()
    to_xyz = np.array([tristimulus_weights(datasets.observer().on(), power) for power in references])
    rgb, xyz = ((reflectance @ weights.swapaxes(1, 2)).reshape(-1, 3) for weights in (to_rgb, to_xyz))
    white_rgb, white_xyz = (np.repeat(weights.sum(axis=2), count, axis=0) for weights in (to_rgb, to_xyz))

    light_names = lights.names if light_count > 1 else (Path(lights.source).name,)
    reference_names = (Path(reference_light.source).name,) * light_count if reference_light else light_names
    text = {
        "capture": tuple(simulated_capture(name) for name in light_names for _ in range(count)),
        "light": tuple(name for name in light_names for _ in range(count)),
        "camera": (simulated_settings(camera).camera,) * len(rgb),
        "reference": (Path(surfaces.source).name,) * len(rgb),
        "illuminant": tuple(name for name in reference_names for _ in range(count)),
    }
    if light_count == 1 and (spectrum := lamp_columns(Lamp.of(lights))["light_spectrum"]):
        text["light_spectrum"] = (CaptureRecord(light_spectrum=spectrum).as_columns()["light_spectrum"],) * count
    if surfaces.names == datasets.PATCH_NAMES_24:
        text["chart"] = ("colorchecker24-2005",) * len(rgb)
    spectra = reflectance if light_count == 1 else None  # no model reads them from a pooled table
    names, weight = surfaces.names * light_count, np.ones(len(rgb))
    return PatchTable(
        names, rgb, weight, xyz, white_xyz, white_rgb, reflectance=spectra, text=text, source="the simulation"
    )


def simulated_settings(camera: Spectra, exposure: float = DEFAULT_EXPOSURE) -> CameraSettings:
    seconds = _SHUTTER_AT_DEFAULT_EXPOSURE * exposure / DEFAULT_EXPOSURE
    return CameraSettings("Simulated", Path(camera.source).stem, 100, seconds, 8.0)


@dataclass(frozen=True, eq=False)
class SimulatedCamera:
    """A simulated camera under one light."""

    sensitivities: Spectra
    light: Spectra
    exposure: float = DEFAULT_EXPOSURE
    sensor: Sensor = Sensor()
    seed: int = 0

    @property
    def weights(self) -> Array:
        return _camera_weights(self.sensitivities, self.light, self.exposure)[0]

    def shoot(self, picture: Array, stream: int = 0) -> Frame:
        settings = simulated_settings(self.sensitivities, self.exposure)
        frame = expose(picture, self.sensor, settings, np.random.default_rng([self.seed, stream]))
        return replace(frame, as_shot_white=self.weights.sum(axis=1))

    def shoot_chart(self, surfaces: Spectra, size: tuple[int, int]) -> tuple[Frame, Array]:
        """The frame, of `size` (height, width), and its `--corners`."""
        check_pixels(Path("--size"), *size)
        count = len(surfaces.names)
        columns = math.ceil(math.sqrt(1.5 * count))
        shape = _CHART_SHAPES.get(count, (math.ceil(count / columns), columns))
        picture, centers = chart_picture(surfaces.on() @ self.weights.T, self.weights.sum(axis=1), shape, size)
        return self.shoot(picture), centers[grid_layout("", *shape, ()).corners]

    def shoot_scene(self, scene: Scene) -> Frame:
        return self.shoot(scene.reflectance @ self.weights.T)

    def shoot_dark(self, size: tuple[int, int]) -> Frame:
        return self.shoot(np.zeros((*size, 3), dtype=np.float32), stream=1)

    def encode(self, frame: Frame) -> bytes:
        """As a DNG with the color matrix for D65 that RAW converters need."""
        daylight = datasets.illuminant("D65")
        assert daylight is not None
        surfaces = datasets.training_surfaces()
        xyz = surfaces @ tristimulus_weights(datasets.observer().on(), daylight.bands()[0]).T
        matrix = np.linalg.lstsq(xyz, surfaces @ _camera_weights(self.sensitivities, daylight, 1.0)[0].T)[0].T
        return encode_dng(frame, np.round(matrix, 4), SIMULATED_MARK)

    def write(self, path: Path, frame: Frame) -> None:
        save(path, SIMULATED_SHOT, self.encode(frame))


def _size(text: str) -> tuple[int, int]:
    sides = re.fullmatch(r"([0-9]{1,9})[x×,]([0-9]{1,9})", text.lower())
    if not sides or min(map(int, sides.groups())) < 32:
        raise ValueError("WIDTHxHEIGHT, each at least 32, such as 1200x800")
    return int(sides[2]), int(sides[1])


def _seed(text: str) -> int:
    if not text.strip().isdecimal():
        raise ValueError("a whole number from 0 on")
    return int(text)


@dataclass(frozen=True)
class SimulateOptions:
    camera: str = setting("", str)
    reflectances: str = setting("", str)
    illuminant: str = setting("", str)
    reference_illuminant: str | None = setting(None, str)
    exposure: float | None = setting(None, number(1e-4, 100))
    size: tuple[int, int] | None = setting(None, _size)  # height, width
    full_well: float | None = setting(None, number(10, 1e12))
    read_noise: float | None = setting(None, number(0, 1e6))
    seed: int | None = setting(None, _seed)
    dark: Path | None = setting(None, file_name)
    overwrite: bool = setting(False, flag)

    def refuse(self, names: tuple[str, ...], what: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise CcmError(f"{spelled(name)} does not apply to {what}.")


@dataclass(frozen=True, eq=False)
class Simulated:
    rows: int | None = None
    corners: Array | None = None
    notices: tuple[Notice, ...] = ()


def simulate(options: SimulateOptions, output: Path) -> Simulated:
    as_shot = output.suffix.lower() == ".dng"
    wanted = targets((output, SIMULATED_SHOT if as_shot else PATCH_TABLE), (options.dark, SIMULATED_SHOT))
    named = (options.camera, options.reflectances, options.illuminant, options.reference_illuminant)
    note_inputs(Path(name) for name in named if name)
    with claimed(wanted, overwrite=options.overwrite):
        return _simulate(options, output, as_shot)


def _simulate(options: SimulateOptions, output: Path, as_shot: bool) -> Simulated:
    sensitivities, exposure = load_camera(options.camera), options.exposure or DEFAULT_EXPOSURE
    is_scene = options.reflectances.lower().endswith(".npz")
    if not as_shot:
        if is_scene or not is_table(output):
            raise CcmError(f"{output}: the output must be a .dng{'' if is_scene else ', .csv or .ti3'}.")
        options.refuse(("size", "full_well", "read_noise", "seed", "dark"), "a table, which has no pixels and no noise")
        reference = load_light(options.reference_illuminant) if options.reference_illuminant else None
        surfaces, lights = load_reflectances(options.reflectances), load_lights(options.illuminant)
        table = simulate_table(sensitivities, surfaces, lights, reference, exposure)
        data, notices = encode_table(table, output)
        write_files({output: data})
        return Simulated(len(table), notices=notices)

    options.refuse(("reference_illuminant",), "a shot, which holds no reference")
    noise = {name: value for name in ("full_well", "read_noise") if (value := getattr(options, name)) is not None}
    camera = SimulatedCamera(
        sensitivities, load_light(options.illuminant), exposure, Sensor(**noise), options.seed or 0
    )
    if is_scene:
        options.refuse(("size",), "a scene, which has its own")
        frame, corners = camera.shoot_scene(read_scene(Path(options.reflectances))), None
    else:
        frame, corners = camera.shoot_chart(load_reflectances(options.reflectances), options.size or _DEFAULT_SIZE)
    dark = {options.dark: camera.encode(camera.shoot_dark(frame.size))} if options.dark else {}
    write_files({output: camera.encode(frame), **dark})
    return Simulated(corners=corners)
