"""What glare for each channel gains over gray glare, on the real RAW chart shots."""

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
    order = np.argsort(errors[:, 1] / errors[:, 0], kind="stable")
    shown = {
        f"The mean of {len(shots)}": errors.mean(axis=0),
        "That which gains most": errors[order[0]],
        "That which loses most": errors[order[-1]],
    }
    rows = [[name, gray, tinted, f"{tinted / gray - 1:+.0%}"] for name, (gray, tinted) in shown.items()]
    publish("tinted-glare", ["Shot", "Gray glare", "Glare for each channel", "Change"], rows)
