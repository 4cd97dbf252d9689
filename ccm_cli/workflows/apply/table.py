"""`apply` on a patch table: exactly the model's values."""

from pathlib import Path

from ccm_cli.develop.colors import ResolvedTable, as_shot_whites
from ccm_cli.develop.shooting import Shooting
from ccm_cli.errors import CcmError, Notice, naming, some_of
from ccm_cli.evaluation.testing import in_units
from ccm_cli.formats.kinds import XYZ_TABLE
from ccm_cli.formats.outputs import check_targets, claimed, targets, write_files
from ccm_cli.formats.table.patch_csv import format_xyz_csv
from ccm_cli.formats.table.tables import read_table
from ccm_cli.formats.text import encode
from ccm_cli.models.model import FittedModel
from ccm_cli.record import camera_notices, gain_map_notices
from ccm_cli.workflows.apply.file_job import Delivery, Outcome


def correct_table(model: FittedModel, path: Path, output: Path, shooting: Shooting, delivery: Delivery) -> Outcome:
    if output.is_dir() or not (output.suffix or output.exists()):
        output = output / f"{path.stem}.csv"
    if delivery.dry_run:
        check_targets(targets((output, XYZ_TABLE)), [path], delivery.overwrite)
        read_table(path)
        return Outcome(path, output, "planned")
    with claimed(targets((output, XYZ_TABLE)), [path], overwrite=delivery.overwrite):
        table = in_units(read_table(path), model.known_full_scale)
        try:
            resolved = ResolvedTable.of(table, model, shooting)
        except CcmError as error:
            raise CcmError(naming(path, error)) from None
        write_files({output: encode(format_xyz_csv(table.names, resolved.after_gains(table.rgb * resolved.gains)))})
    notices = [*table.notices, *camera_notices(table.bodies, model.capture), *resolved.notices(model, shooting)]
    notices += gain_map_notices(table.record(), model.capture)
    if left_out := table.left_out:
        message = f"these rows have weight 0, so their X, Y, Z may mean nothing: {some_of(left_out)}"
        notices.append(Notice("left-out", message))
    first, missed = resolved.lights[0], shooting.misses_any_light(model, as_shot_whites(table))
    about = tuple(notice.about(path) for notice in notices)
    return Outcome(path, output, "written", "", about, tuning=first.noise, light=first.light, in_other_light=missed)
