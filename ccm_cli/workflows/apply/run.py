"""`apply`: a table or a batch of images, whichever the inputs are."""

from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path

from ccm_cli.develop.shooting import Shooting, other_light_notice
from ccm_cli.errors import CcmError, Notice
from ccm_cli.formats.folders import PassedOver, passed_over_notices
from ccm_cli.formats.table.tables import is_table
from ccm_cli.settings import Values, settings_from
from ccm_cli.workflows.apply.corrector import Corrector
from ccm_cli.workflows.apply.file_job import Delivery, Outcome
from ccm_cli.workflows.apply.planning import BatchOptions, correct_images
from ccm_cli.workflows.apply.table import correct_table
from ccm_cli.workflows.inputs.model_argument import load_first_argument
from ccm_cli.workflows.inputs.options import load_shooting
from ccm_cli.workflows.parallel import Progress

# A table gets the model's own XYZ, so the options that shape an image have nothing to act on.
_FOR_TABLES = {*(item.name for item in fields(Shooting)), "overwrite", "dry_run"} - {"match_exposure"}


def apply_model(
    model_path: Path,
    inputs: Sequence[Path],
    output: Path,
    values: Values,
    done: Callable[[Outcome], None],
    progress: Progress,
) -> tuple[list[Outcome], list[PassedOver], list[Notice]]:
    """Each input's outcome, what was passed over in the folders, and the warnings that hold for the whole run.

    `values` holds only the options that were given. `done` hears of each input as it finishes.
    """
    model, delivery = load_first_argument("apply", model_path, inputs), settings_from(Delivery, values)
    passed_over: list[PassedOver] = []
    if all(map(is_table, inputs)):
        _check_options_for_table(inputs, values)
        notices = (shooting := load_shooting(values)).check(model)
        outcomes = [correct_table(model, inputs[0], output, shooting, delivery)]
        done(outcomes[0])
    else:
        options, corrector = settings_from(BatchOptions, values), Corrector.of(model, values)
        outcomes, passed_over = correct_images(corrector, inputs, output, delivery, options, done, progress)
        notices = [*corrector.notices, *passed_over_notices(passed_over)]
    notices += other_light_notice([outcome.input for outcome in outcomes if outcome.in_other_light])
    return outcomes, passed_over, notices


def _check_options_for_table(inputs: Sequence[Path], values: Values) -> None:
    if len(inputs) > 1:
        raise CcmError("tables are corrected one at a time. Give one, or join them.")
    if unused := [name.replace("_", "-") for name in values if name not in _FOR_TABLES]:
        raise CcmError(f"--{unused[0]} applies to images only. A table gets exactly the model's X, Y, Z.")
