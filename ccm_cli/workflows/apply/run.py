"""`apply`: a table or a batch of pictures, whichever the inputs are."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path

from ccm_cli.develop.colors import ResolvedTable, as_shot_whites
from ccm_cli.develop.shooting import Shooting
from ccm_cli.errors import CcmError, Notice, naming, some_of, spelled
from ccm_cli.evaluation.testing import in_units
from ccm_cli.formats.kinds import XYZ_TABLE
from ccm_cli.formats.outputs import Product, check_targets, save, targets
from ccm_cli.formats.profile.model_json import format_model
from ccm_cli.formats.table.patch_csv import format_xyz_csv
from ccm_cli.formats.table.tables import is_table, read_table
from ccm_cli.formats.text import encode
from ccm_cli.models.model import FittedModel
from ccm_cli.record import camera_notices, decoding_notices
from ccm_cli.settings import group
from ccm_cli.workflows.apply.corrector import Corrector
from ccm_cli.workflows.apply.file_job import ApplyJob, Delivered, Delivery
from ccm_cli.workflows.apply.planning import Plan, format_named_by, plan_for, settled_format
from ccm_cli.workflows.apply.recipe import Recipe, option_ingredients
from ccm_cli.workflows.batch.runner import BatchOptions, run_tasks
from ccm_cli.workflows.batch.task import Batch, Listener, Outcome, Task
from ccm_cli.workflows.inputs.options import Developing

# A table gets the model's own XYZ, so the options that shape an image have nothing to act on.
_FOR_TABLES = {*(item.name for item in fields(Shooting)), "overwrite", "dry_run"} - {"match_exposure", "white_region"}


@dataclass(frozen=True)
class ApplySettings:
    developing: Developing = field(default_factory=Developing)
    delivery: Delivery = field(default_factory=Delivery)
    batch: BatchOptions = field(default_factory=BatchOptions)
    given: frozenset[str] = group(frozenset)


@dataclass(frozen=True, eq=False)
class Application(Batch[Delivered]):
    model: FittedModel


def apply_model(
    model: FittedModel,
    inputs: Sequence[Path],
    output: Path,
    settings: ApplySettings,
    wanted: Sequence[Product[Application]],
    listener: Listener,
) -> Batch[Delivered]:
    if all(map(is_table, inputs)):
        return _to_table(model, inputs, output, settings, listener)
    named = format_named_by(output)
    rendering, delivery = settled_format(output, named, settings.developing.rendering, settings.delivery)
    corrector = Corrector.of(model, replace(settings.developing, rendering=rendering), settings.batch)
    notices = corrector.check()
    if named and (len(inputs) > 1 or inputs[0].is_dir()):
        raise CcmError(f"{output}: -o may name a file for one input file only. Give a folder.")
    plan = plan_for(inputs, output, corrector.decoder, delivery, settings.batch.recursive)
    plan = Plan({inputs[0]: output}, []) if named else plan
    corrector.decoder.check(settings.batch)
    recipe = Recipe.of([format_model(model), *option_ingredients(corrector.options, model), *delivery.ingredients()])
    job = ApplyJob(corrector, delivery, recipe, bool(wanted), plan.thumbnails(wanted, delivery))
    with plan.claimed(wanted, delivery, None if named else output):
        tasks = [Task(path, partial(job.run, out), out) for path, out in plan.outputs.items()]
        outcomes = run_tasks(tasks, settings.batch, listener)
        notices += plan.notices(outcome.value for outcome in outcomes)
        plan.write(wanted, result := Application(outcomes, plan.passed_over, notices, model), delivery)
    return result


def _to_table(
    model: FittedModel, inputs: Sequence[Path], output: Path, settings: ApplySettings, listener: Listener
) -> Batch[Delivered]:
    """Exactly the model's values."""
    if len(inputs) > 1:
        raise CcmError("tables are corrected one at a time. Give one, or join them.")
    if unused := sorted(settings.given - _FOR_TABLES):
        raise CcmError(f"{spelled(unused[0])} applies to images only. A table gets exactly the model's X, Y, Z.")
    (path,), shooting, delivery = inputs, settings.developing.shooting, settings.delivery
    if output.is_dir() or not (output.suffix or output.exists()):
        output = output / f"{path.stem}.csv"
    shared, table = shooting.check(model), in_units(read_table(path), model.known_full_scale)
    outcome = Outcome(path, "planned", Delivered(), output=output, capture=table.record().identity)
    if delivery.dry_run:
        check_targets(targets((output, XYZ_TABLE)), delivery.overwrite)
    else:
        try:
            resolved = ResolvedTable.of(table, model, shooting)
        except CcmError as error:
            raise CcmError(naming(path, error)) from None
        text = format_xyz_csv(table.names, resolved.after_gains(table.rgb * resolved.gains))
        save(output, XYZ_TABLE, encode(text), overwrite=delivery.overwrite)
        notices = [*table.notices, *camera_notices(table.bodies, model.capture), *resolved.notices(model, shooting)]
        notices += decoding_notices(table.record(), model.capture)
        if left_out := table.left_out:
            message = f"these rows have weight 0, so their X, Y, Z may mean nothing: {some_of(left_out)}"
            notices.append(Notice("left-out", message))
        first, missed = resolved.lights[0], shooting.misses_any_light(model, as_shot_whites(table))
        done = Delivered(tuning=first.noise, light=first.light, in_other_light=missed)
        outcome = replace(outcome, status="written", value=done, notices=tuple(notices))
    listener.finished(outcome)
    return Batch([outcome], [], shared + Plan({path: output}, []).notices([outcome.value]))
