"""`make tables`: the built-in spectra, from colour-science and the ACES cameras, into ccm_cli/colorimetry/data/.

The subjects are summaries of sets in the data folder. Each other set is one array whose first row is its wavelengths.
"""

from pathlib import Path
from typing import Any

import colour
import numpy as np

from benchmarks.common import Data
from ccm_cli.arrays import Array
from ccm_cli.colorimetry.datasets import canonical_illuminant
from ccm_cli.colorimetry.subjects import summary_of

FOLDER = Path(__file__).parents[1] / "ccm_cli" / "colorimetry" / "data"
CAMERAS = {"nikon-d5100": "Nikon 5100 (NPL)", "sigma-sd1-merrill": "Sigma SDMerill (NPL)"}
CHARTS = {"colorchecker24-2005": "BabelColor Average", "colorchecker24-ohta": "ColorChecker N Ohta", "pmc-30": "PMC"}


def _rows(*distributions: Any) -> Array:
    return np.vstack([distributions[0].wavelengths, *(each.values.T for each in distributions)])


def colour_science_tables() -> dict[str, Array]:
    return {
        "observer": _rows(colour.MSDS_CMFS["CIE 1931 2 Degree Standard Observer"]),
        "observer10": _rows(colour.MSDS_CMFS["CIE 1964 10 Degree Standard Observer"]),
        "daylight": _rows(*colour.colorimetry.SDS_BASIS_FUNCTIONS_CIE_ILLUMINANT_D_SERIES.values()),
        **{f"light/{canonical_illuminant(name)}": _rows(light) for name, light in colour.SDS_ILLUMINANTS.items()},
        **{f"camera/{name}": _rows(colour.MSDS_CAMERA_SENSITIVITIES[key]) for name, key in CAMERAS.items()},
        **{f"surfaces/{name}": _rows(*colour.SDS_COLOURCHECKERS[key].values()) for name, key in CHARTS.items()},
        "surfaces/aces-190": _rows(colour.characterisation.read_training_data_rawtoaces_v1()),
        "surfaces/cie-99": _rows(colour.quality.cfi2017.load_TCS_CIE2017(colour.SpectralShape(380, 780, 5))),
    }


def aces_tables(data: Data) -> dict[str, Array]:
    files = sorted((data.folder / "cameras_aces").glob("*.csv"))
    return {path.stem.replace("_", " "): np.loadtxt(path, delimiter=",", skiprows=1).T for path in files}


def subject_tables(data: Data) -> dict[str, Array]:
    """Half of the soils are left out, to be tested on."""
    skin, foliage, soil = map(data.surfaces, ("nist_skin_100", "foliage_vhrel_19", "soil_geeves_391"))
    spectra = {"skin": skin.on(), "foliage": foliage.on(), "soil": soil.on()[::2]}
    return {name: summary_of(each).round(5) for name, each in spectra.items()}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    np.savez_compressed(FOLDER / "spectra.npz", **colour_science_tables())
    np.savez_compressed(FOLDER / "cameras.npz", **aces_tables(Data.from_arguments()))

    np.savez_compressed(FOLDER / "subjects.npz", **subject_tables(Data.from_arguments()))
