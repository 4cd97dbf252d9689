"""A table as the model under test sees it: in its units, corrected for its light, and normalized if that is asked."""

from dataclasses import dataclass, replace

import numpy as np

from ccm_cli.arrays import Array
from ccm_cli.develop.colors import ResolvedTable
from ccm_cli.develop.shooting import Shooting
from ccm_cli.errors import CcmError, Notice
from ccm_cli.evaluation.testing import is_own_table, prepare_test
from ccm_cli.models import shot
from ccm_cli.models.model import FittedModel
from ccm_cli.models.training import Training, prepare
from ccm_cli.patches import PatchTable
from ccm_cli.transform.chain import Chain


@dataclass(frozen=True, eq=False)
class Seen:
    table: PatchTable  # every row, with all gains applied
    model: FittedModel
    resolved: ResolvedTable
    data: Training  # the usable rows
    gains: Array | None  # what normalizing multiplied R, G and B by
    notices: tuple[Notice, ...]
    shot: PatchTable  # as it was measured

    @property
    def predicted(self) -> Array:
        return self.resolved.take(self.table.weight > 0).after_gains(self.data.rgb)

    @property
    def stages(self) -> Chain:
        """Those for the first light."""
        return self.resolved.lights[0].stages

    def white_change(self) -> Array:
        """(3,) the shot's white over the model's, less 1, whether or not that has been normalized away."""
        own = (
            estimated_white(self.data, self.model, self.table.source)
            if self.gains is None
            else self.data.white_rgb / self.gains
        )
        return own / self.model.white_rgb - 1

    def predict(self, table: PatchTable) -> tuple[Training, Array]:
        """For its table with other weights."""
        data = prepare_test(table, self.model)
        return data, self.resolved.take(table.weight > 0).after_gains(data.rgb)


def see(table: PatchTable, model: FittedModel, shooting: Shooting, normalize: str) -> Seen:
    resolved, notices, as_shot = ResolvedTable.of(table, model, shooting), [], table
    if shooting.names_light:
        table, notices = _with_gains(table, resolved.gains), resolved.notices(model, shooting)
    # The model's own table is read as `fit` read it, so that the two give the same numbers.
    data = prepare(table) if is_own_table(table, model) else prepare_test(table, model)
    if normalize == "none":
        return Seen(table, model, resolved, data, None, (*data.notices, *notices), as_shot)
    white = estimated_white(data, model, table.source)
    gains = model.white_rgb / white if normalize == "white" else np.full(3, model.white_rgb[1] / white[1])
    noise = None if data.rgb_std is None else data.rgb_std * gains
    data = replace(data, rgb=data.rgb * gains, white_rgb=white * gains, rgb_std=noise)
    return Seen(_with_gains(table, gains), model, resolved, data, gains, (*data.notices, *notices), as_shot)


def estimated_white(data: Training, model: FittedModel, source: str) -> Array:
    """From the patches themselves, and in the way that the model's own white was found."""
    if data.pooled:
        raise CcmError(f"{source}: it pools several lights, so it has no one white to normalize.")
    seen = data.with_estimated_white()
    white = shot.ShotCorrection.estimate(seen).white_rgb if model.shot and not shot.obstacle(seen) else seen.white_rgb
    if not (white > 0).all():
        raise CcmError(f"{source}: its grays are not above 0 in every channel, so it cannot be normalized.")
    return white


def _with_gains(table: PatchTable, gains: Array) -> PatchTable:
    present = [name for name in ("rgb", "white_rgb", "rgb_std") if getattr(table, name) is not None]
    return replace(table, **{name: getattr(table, name) * gains for name in present})
