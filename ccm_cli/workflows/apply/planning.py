"""A batch of pictures: which file goes where and in what format, checked before any work."""

import contextlib
import os
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ccm_cli.colorimetry.spaces import space_named
from ccm_cli.develop.picture import Rendering
from ccm_cli.develop.shooting import other_light_notice
from ccm_cli.errors import CcmError, Notice, some_of
from ccm_cli.formats.folders import PassedOver, find_inputs, passed_over_notices
from ccm_cli.formats.kinds import REPORT
from ccm_cli.formats.outputs import (
    Product,
    T,
    Target,
    check_targets,
    claimed,
    encoded,
    is_named_like_a_file,
    write_files,
)
from ccm_cli.formats.picture import stamp
from ccm_cli.formats.picture.exr import openexr
from ccm_cli.workflows.apply.file_job import FORMATS, Delivered, Delivery
from ccm_cli.workflows.apply.thumbnails import Thumbnails
from ccm_cli.workflows.inputs.decoding import Decoder

_FORMAT_OF_SUFFIX = {".tif": "tiff", ".tiff": "tiff", ".png": "png", ".exr": "exr", ".jpg": "jpeg", ".jpeg": "jpeg"}


@dataclass(frozen=True, eq=False)
class Plan:
    outputs: dict[Path, Path]  # of each input
    passed_over: list[PassedOver]

    def claimed(
        self, others: Sequence[Target], delivery: Delivery, folder: Path | None
    ) -> contextlib.AbstractContextManager[None]:
        """The claim on the pictures and on other outputs. A dry run only checks them."""
        wanted = [*(Target(output, None) for output in self.outputs.values()), *others]  # each task reads its stamp
        if not delivery.dry_run:
            return claimed(wanted, overwrite=delivery.overwrite, folder=folder)
        check_targets(wanted, delivery.overwrite)
        return contextlib.nullcontext()

    def thumbnails(self, wanted: Sequence[Target], delivery: Delivery) -> Thumbnails | None:
        needed = not delivery.dry_run and any(each.kind is REPORT for each in wanted)
        return Thumbnails.for_batch(len(self.outputs)) if needed else None

    def write(self, wanted: Sequence[Product[T]], result: T, delivery: Delivery) -> None:
        """The files about the batch, while its claim holds."""
        files = [each for each in wanted if each.even_in_a_dry_run or not delivery.dry_run]
        with claimed(files, overwrite=delivery.overwrite) if delivery.dry_run and files else contextlib.nullcontext():
            write_files(encoded(files, result))

    def notices(self, delivered: Iterable[Delivered | None]) -> list[Notice]:
        """For the whole run, once each input has its result."""
        done = [(path, each) for path, each in zip(self.outputs, delivered, strict=True) if each]
        notices = passed_over_notices(self.passed_over)
        if older := [str(self.outputs[path]) for path, each in done if each.is_older]:
            message = (
                f"an older release wrote {some_of(older, 3)}, and today's pixels may be more accurate. "
                "Give --overwrite to correct such pictures again"
            )
            notices.append(Notice("older-output", message))
        return notices + other_light_notice([path for path, each in done if each.in_other_light])


def format_named_by(output: Path) -> str | None:
    return None if output.is_dir() else _FORMAT_OF_SUFFIX.get(output.suffix.lower())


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


def plan_for(inputs: Sequence[Path], folder: Path, decoder: Decoder, delivery: Delivery, recursive: bool) -> Plan:
    written, suffix = folder.resolve(), FORMATS[delivery.format or "tiff"][0]

    def is_output(path: Path) -> bool:
        return Path(os.path.realpath(path)).is_relative_to(written) and stamp.is_stamped(path)

    used = decoder.options.files
    listing = find_inputs(inputs, decoder.suffixes, recursive=recursive, avoid=folder, used=used, is_output=is_output)
    listing.require_any(inputs[0], "RAW files or images")
    outputs = {each.path: folder / f"{os.path.splitext(each.relative)[0]}{suffix}" for each in listing.found}
    taken: dict[str, Path] = {}
    for path, output in outputs.items():
        # As the most lenient file systems compare names, since the folder may be on one, or be copied to one.
        if (other := taken.setdefault(unicodedata.normalize("NFC", str(output)).casefold(), path)) is not path:
            raise CcmError(f"{other} and {path} would both be written to {output}. Rename one, or use -r above both.")
    return Plan(outputs, listing.passed_over)
