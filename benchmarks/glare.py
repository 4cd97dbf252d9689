"""What glare for each channel gains over gray glare, on the real RAW chart shots."""

import re

import numpy as np

from benchmarks.common import Data, in_parallel, publish
from benchmarks.shots import Picture, pictures
from ccm_cli.models.registry import fit_stages
from ccm_cli.models.shot import ShotCorrection
from ccm_cli.models.training import Training, prepare
from ccm_cli.transform.chain import apply_chain
from ccm_cli.workflows.inputs.sources import load_spec


def corrected_held_out(data: Training, *, tinted: bool) -> float:
    """The mean ΔE00 of `auto`, with the correction and the model both made again without each patch."""
    errors = []
    for held in np.eye(len(data), dtype=bool):
        rest = data.take(~held)
        shot = ShotCorrection.estimate(rest, tinted=tinted)
        stages, patch = fit_stages(shot.applied_to(rest), load_spec("auto")).stages, shot.applied_to(data.rows(held))
        errors.append(patch.errors("de00", apply_chain(stages, patch.rgb)))
    return float(np.mean(errors))


def _both(picture: Picture) -> list[float]:
    table = picture.extract("colorchecker24-2005")
    assert table is not None, picture.path
    return [corrected_held_out(prepare(table), tinted=tinted) for tinted in (False, True)]


def tinted_glare(data: Data) -> None:
    shots = [picture for picture in pictures(data) if picture.path.parent.name == "raw_charts"]
    shots = [picture for picture in shots if picture.complete and picture.chart == "colorchecker24"]
    errors = np.array(in_parallel(_both, [(picture,) for picture in shots]))
    names = [re.sub(r"_(\d+x\d+.*|bggr16)", "", picture.path.stem) for picture in shots]
    rows = [
        [name, gray, tinted, f"{round(100 * (tinted / gray - 1)):+d}%"]
        for name, (gray, tinted) in zip([*names, "mean"], [*errors, errors.mean(axis=0)], strict=True)
    ]
    publish("tinted-glare", ["Shot", "Gray glare", "Glare for each channel", "Change"], rows)
