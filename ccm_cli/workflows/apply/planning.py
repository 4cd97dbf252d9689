"""A batch of images: which file goes where, checked before any work, and then the work."""

import contextlib
import os
import unicodedata
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass, replace
from pathlib import Path

from ccm_cli.colorimetry.spaces import space_named
from ccm_cli.develop.picture import Rendering
from ccm_cli.errors import CcmError
from ccm_cli.formats.files import read_ahead
from ccm_cli.formats.folders import Found, PassedOver, find_inputs
from ccm_cli.formats.outputs import Target, check_targets, claimed, is_named_like_a_file
from ccm_cli.formats.picture import stamp
from ccm_cli.formats.picture.exr import openexr
from ccm_cli.record import CaptureRecord
from ccm_cli.settings import flag, number, setting, whole
from ccm_cli.workflows.apply.corrector import Corrector
from ccm_cli.workflows.apply.file_job import FORMATS, ApplyJob, Delivery, Job, Outcome, Task
from ccm_cli.workflows.apply.recipe import Recipe
from ccm_cli.workflows.batch.isolation import IsolatedWorkers
from ccm_cli.workflows.inputs.decoding import DecodeOptions, Decoder
from ccm_cli.workflows.parallel import Progress, core_count

_FORMAT_OF_SUFFIX = {".tif": "tiff", ".tiff": "tiff", ".png": "png", ".exr": "exr", ".jpg": "jpeg", ".jpeg": "jpeg"}


@dataclass(frozen=True)
class BatchOptions:
    """The options on which files are taken, and where they are worked on."""

    recursive: bool = setting(False, flag)
    jobs: int | None = setting(None, whole(1, 1024))
    timeout: float | None = setting(None, number(0.01, 1e6))
    scheduler: str | None = setting(None, str)

    def __post_init__(self) -> None:
        if self.scheduler and self.jobs:
            raise CcmError("--jobs does not apply with --scheduler, where the cluster's workers set the pace.")


def correct_images(
    corrector: Corrector,
    inputs: Sequence[Path],
    output: Path,
    delivery: Delivery,
    options: BatchOptions,
    done: Callable[[Outcome], None],
    progress: Progress,
) -> tuple[list[Outcome], list[PassedOver]]:
    """In the order of the inputs. `done` hears of each as it finishes."""
    named_format = None if output.is_dir() else _FORMAT_OF_SUFFIX.get(output.suffix.lower())
    rendering, delivery = settled_format(output, named_format, corrector.rendering, delivery)
    corrector = replace(corrector, rendering=rendering)
    if named_format and (len(inputs) > 1 or inputs[0].is_dir()):
        raise CcmError(f"{output}: -o may name a file for one input file only. Give a folder.")
    tasks, passed_over = [Task(inputs[0], output)], list[PassedOver]()
    if not named_format:
        tasks, passed_over = tasks_for(inputs, output, corrector.decode, corrector.model.capture, delivery, options)

    Decoder(corrector.decode, corrector.model.capture)  # a bad dark frame or flat is refused once, not for every file
    recipe = Recipe.of([*corrector.ingredients(), delivery.format, *delivery.ingredients()])
    with claimed_for(tasks, [], delivery, None if named_format else output):
        return run_batch(ApplyJob(corrector, delivery, recipe, Path.cwd()), tasks, options, done, progress), passed_over


def claimed_for(
    tasks: Sequence[Task], others: Sequence[Target], delivery: Delivery, folder: Path | None
) -> contextlib.AbstractContextManager[None]:
    """The claim on the tasks' pictures and on other outputs. A dry run only checks them."""
    wanted = [*(Target(task.output, None) for task in tasks), *others]  # each file's job reads its output's stamp
    inputs = [task.input for task in tasks]
    if not delivery.dry_run:
        return claimed(wanted, inputs, overwrite=delivery.overwrite, folder=folder)
    check_targets(wanted, inputs, delivery.overwrite)
    return contextlib.nullcontext()


def settled_format(
    output: Path, named_format: str | None, rendering: Rendering, delivery: Delivery
) -> tuple[Rendering, Delivery]:
    """The options, once the format and the space have been made to suit each other and the output's name."""
    asks_for_dng = output.suffix.lower() == ".dng" and not output.is_dir()  # other programs do write pictures so
    if not named_format and (asks_for_dng or is_named_like_a_file(output)):
        raise CcmError(f"{output}: images are written as .tif, .png, .jpg or .exr. Give such a name, or a folder.")
    image_format = delivery.format or named_format or "tiff"
    if named_format and not image_format.startswith(named_format):
        raise CcmError(f"{output}: this name does not go with --format {image_format}.")
    if image_format == "jpeg" and delivery.space is None:
        rendering = replace(rendering, space=space_named("srgb"))
    if image_format == "jpeg" and not rendering.space.encoded:
        raise CcmError("JPEG's 8 bits are too few for a linear space. Use --space srgb, or another format.")
    if image_format.startswith("exr"):
        openexr()
        if rendering.space.encoded:
            raise CcmError("EXR holds linear values. Use a linear --space, such as aces2065-1, or another format.")
    return rendering, replace(delivery, format=image_format)


def tasks_for(
    inputs: Sequence[Path],
    folder: Path,
    decode: DecodeOptions,
    chart_shot: CaptureRecord,
    delivery: Delivery,
    options: BatchOptions,
) -> tuple[list[Task], list[PassedOver]]:
    written, suffix = folder.resolve(), FORMATS[delivery.format or "tiff"][0]
    listing = find_inputs(
        inputs, decode.suffixes(chart_shot), recursive=options.recursive, avoid=folder, used=decode.files
    )

    def is_own_output(found: Found) -> bool:
        path = Path(os.path.realpath(found.path))
        return not found.named and path.is_relative_to(written) and stamp.is_stamped(path)

    listing = replace(listing, found=[found for found in listing.found if not is_own_output(found)])
    listing.require_any(inputs[0], "RAW files or images")
    tasks = [Task(each.path, folder / each.relative.with_suffix(suffix)) for each in listing.found]
    _check_names(tasks)
    return tasks, listing.passed_over


def _check_names(tasks: Sequence[Task]) -> None:
    taken: dict[str, Task] = {}
    for task in tasks:
        # As the most lenient file systems compare names, since the folder may be on one, or be copied to one.
        other = taken.setdefault(unicodedata.normalize("NFC", str(task.output)).casefold(), task)
        if other is not task:
            raise CcmError(f"{other.input} and {task.input} would both be written to {task.output}. Rename one.")


def run_batch(
    job: Job, tasks: Sequence[Task], options: BatchOptions, done: Callable[[Outcome], None], progress: Progress
) -> list[Outcome]:
    tasks = [replace(task, timeout=options.timeout) for task in tasks]
    if options.scheduler:
        from ccm_cli.workflows.batch.cluster import run_on_cluster

        finishing = run_on_cluster(options.scheduler, job, tasks)
    else:
        finishing = _run_here(job, tasks, options.jobs or core_count())
    outcomes = {}
    progress(0, len(tasks))
    with contextlib.closing(finishing):
        for outcome in finishing:
            outcomes[outcome.output] = outcome
            done(outcome)
            progress(len(outcomes), len(tasks))
    return [outcomes[task.output] for task in tasks]


def _run_here(job: Job, tasks: Sequence[Task], jobs: int) -> Generator[Outcome, None, None]:
    workers = IsolatedWorkers(job, min(jobs, len(tasks)))

    def run(index: int) -> Outcome:
        if index + jobs < len(tasks):  # the disk fetches the next file while this one is worked on
            read_ahead(tasks[index + jobs].input)
        # The last files get the cores that the others leave.
        return workers.run(replace(tasks[index], threads=max(1, jobs // (len(tasks) - index))))

    pool = ThreadPoolExecutor(jobs)
    try:
        for future in as_completed([pool.submit(run, index) for index in range(len(tasks))]):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)
        workers.close()
