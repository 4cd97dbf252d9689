"""The options that several commands share. Click only collects their text, which `settings` then parses."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from ccm_cli import names
from ccm_cli.cli import command

Decorator = Callable[[Any], Any]
T = TypeVar("T")

# Our readers give their own errors, so that in a batch one bad path does not stop the others.
PATH = click.Path(path_type=Path, readable=False)
# The same for a file that is written. A test aims every option of this type at files that must not be lost.
OUTPUT = click.Path(path_type=Path, readable=False)


class LateChoice(click.Choice):
    """Choices that come from a registry, which is imported only when they are needed."""

    def __init__(self, choices: Callable[[], Iterable[str]]) -> None:
        self._choices, self.case_sensitive = choices, False

    @property
    def choices(self) -> Sequence[str]:  # type: ignore[override]
        return tuple(self._choices())


class SpaceOrProfile(click.Choice):
    """The names are offered and completed, and anything else is left to the workflow, as a file."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value


def option(flags: str, takes: str | Sequence[str] | None, help: str, default: str = "", **more: Any) -> Decorator:
    """`takes` describes its value, lists its choices, or is None for a switch. `default` is only shown."""
    if isinstance(takes, str):
        more["metavar"] = takes
    else:
        more |= {"is_flag": True} if takes is None else {"type": click.Choice(takes, case_sensitive=False)}
    help += f"  [default: {default}]" * bool(default)
    return click.option(*flags.split(), cls=command.Option, help=help, **more)


file, written = partial(option, type=PATH), partial(option, type=OUTPUT)
of_chart, of_light = partial(option, section=command.CHART), partial(option, section=command.LIGHT)
of_fit, of_pixels = partial(option, section=command.FITTING), partial(option, section=command.PIXELS)
of_limits, of_reading = partial(option, section=command.LIMITS), partial(option, section=command.READING)
of_running = partial(option, section=command.RUNNING)


def together(*decorators: Decorator) -> Decorator:
    def decorate(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def settings(kind: type[T], values: dict[str, Any]) -> T:
    """From the options that were typed, so that the workflows' own defaults hold for the rest."""
    from ccm_cli.settings import settings_from

    source = click.get_current_context().get_parameter_source
    return settings_from(kind, {name: each for name, each in values.items() if source(name) != ParameterSource.DEFAULT})


def _be_quiet(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not context.resilient_parsing:
        context.obj.quiet = True


output = partial(written, "-o --output", required=True)
report = written("--report", "FILE.html", "Write a self-contained page.")
junit = written("--junit", "FILE.xml", "Write the results for a CI server.")
summary = written("--summary", "FILE.csv", "Write a row for each input, even in a dry run.")
# `main.run` has seen --json already, so that a usage error can be JSON too.
common = together(
    of_running("--json", None, "Print one JSON object, and nothing else.", expose_value=False),
    of_running(
        "-q --quiet", None, "Print only warnings, errors and failed limits.", expose_value=False, callback=_be_quiet
    ),
    click.pass_obj,
)
overwrite = of_running("--overwrite", None, "Replace an existing file even if it is of another kind than the output.")
batch = together(
    option("-r --recursive", None, "Enter subfolders too."),
    of_running("--jobs", "N", "The cores to use.", "all"),
    of_running("--timeout", "SECONDS", "Fail a file that takes longer.", "600, and 2 more for each MB"),
    of_running("--scheduler", "ADDRESS", "Send the files to a Dask cluster with shared storage."),
)
rerun = together(
    of_running("--dry-run", None, "Say what would be written, skipped or refused, and write only --summary."),
    of_running("--overwrite", None, "Replace outputs that are not up to date."),
)

levels = together(
    of_reading("--sensor", "sensor.yaml", "A YAML file that describes a sensor dump without a header.", type=PATH),
    of_reading("--black-level", "NUMBER", "The stored value of a black pixel. Overrides the file's."),
    of_reading("--white-level", "NUMBER", "The stored value of a saturated pixel. Overrides the file's."),
)
stored_values = together(
    levels,
    of_reading("--encoding", ("linear", "srgb"), "How the picture's values are encoded. Overrides what the file says."),
)
AUTO_ON_OFF = ("auto", "on", "off")
_GAIN_MAP = "Whether to apply a DNG's own correction for lens shading. auto does as for the model's chart shot."
decoding = together(
    of_reading("--dark", "FILE", "A dark frame; several are averaged.", type=PATH, multiple=True),
    of_reading("--flat", "FILE", "A flat field. Those of one lamp are averaged.", type=PATH, multiple=True),
    of_reading("--sensor-data", "sensor.json", "The black, defects, noise and shading from ccm sensor.", type=PATH),
    stored_values,
    of_reading("--gain-map", AUTO_ON_OFF, _GAIN_MAP, "auto"),
)

_CHART = (
    f"{', '.join(names.CHART_FILES)}, or a layout file. A ColorChecker Classic from before November 2014 is "
    "colorchecker24-2005."
)
_ILLUMINANT = "The light that the true colors are computed for. It is not your lamp, which is --light."
_REFERENCE = "The chart's measured colors, as CGATS, CxF3 or CSV. Or a finished picture of it, which is to be matched."
_CORNERS = "The corner patches' centers: the ends of the first row, then back along the last."
extraction = together(
    option("--chart", "NAME|layout.yaml", _CHART, f"{names.DEFAULT_CHART}, or a given model's"),
    of_chart("--reference", "FILE", _REFERENCE, type=PATH),
    of_chart("--illuminant", "NAME|KELVIN|FILE", _ILLUMINANT, "D50, or a given model's"),
    of_chart("--corners", "x,y,x,y,x,y,x,y", _CORNERS),
    of_chart("--region", "x,y,width,height", "Look for the chart here only."),
    of_chart("--positions", "patches.csv", "Reuse an earlier table's positions.", type=PATH),
    of_chart("--trust-corners", None, "Measure at --corners or --positions even if the colors disagree."),
    decoding,
)


def light(subject: str, **more: Any) -> Decorator:
    kinds = "a spectrum file, or daylight, tungsten, led or fluorescent"
    help = f"{subject} A LAMP is a CIE name such as A or F11, a temperature such as 3200K, {kinds}."
    return option("--light", "LAMP", help, **more)


_WHITE = (
    "The light of these shots: the chart's, each file's own white balance, the camera's response to white, a "
    "temperature, or a table shot in that light."
)
_ADAPT = "auto adapts the model to the light if it can. off only rebalances the white."
adapt = of_light("--adapt", ("auto", "off"), _ADAPT, "auto")
lighting = together(
    option("--white", "model|as-shot|R,G,B|KELVIN|patches.csv", _WHITE, "model"),
    light("The lamp of these shots, if you know it. Without --white, it gives the white too.", section=command.LIGHT),
    adapt,
)
_GRAY_CARD = "A gray card that gives the light: in each picture as it is displayed, or in the one that --white names."
picture_lighting = together(
    lighting,
    of_light("--white-region", "x,y,width,height", _GRAY_CARD),
    of_light("--match-exposure", None, "Scale each shot to the chart's by time, ISO and aperture."),
)

_PRESETS = (
    "Limits from a file, or those of a standard: fadgi-1 to fadgi-4, iso-19264-a to iso-19264-c, metamorfoze, "
    "metamorfoze-light or metamorfoze-extra-light. Of several, the strictest holds. A flag overrides them."
)
limit = partial(of_limits, multiple=True)  # the strictest holds


def maxima(described: dict[str, str]) -> Decorator:
    return together(
        *(limit(f"--max-{name.replace('_', '-')}", "X", f"A limit on {what}.") for name, what in described.items())
    )


limits = together(
    limit("--limits", "NAME|limits.yaml", _PRESETS, type=PATH),
    of_limits("--metric", names.METRICS, "The color difference.", "de00"),
    maxima(names.LIMITS),
    limit("--max-excluded", "FRACTION", "The largest share of the patches that may be left out.", "0.1"),
)

method = partial(option, "-m --method", "SPEC", old_name="--model")
METHOD = "The method and its options, such as rpcc-2,loss=de00.", "auto"
_TONE = "Fit a tone curve too. auto does for a rendered picture such as a JPEG, but not for the published methods."
_FOLDS = "How to measure held-out error: leave out each patch (loo), use this many folds, or skip it."
treatment = together(
    of_fit("--shot-correction", AUTO_ON_OFF, "Estimate glare and uneven light, and keep them out of the fit.", "auto"),
    of_fit("--tone", AUTO_ON_OFF, _TONE, "auto"),
)
fitting = together(
    of_fit("-c --config", "config.yaml", "The method and its options, from a file.", type=PATH),
    of_fit("--cv", "loo|FOLDS|none", _FOLDS, "loo up to 200 rows, then 10"),
    of_fit(
        "--subject",
        f"{'|'.join(names.SUBJECTS)}|spectra.csv",
        "What will be measured. The model is then more accurate on that.",
    ),
    treatment,
    limits,
)

space = partial(option, "--space", "NAME|profile.icc", type=SpaceOrProfile(names.SPACES))
_SPACES = (
    f"Linear: {', '.join(names.LINEAR_SPACES)}. With their own curve: "
    f"{', '.join(names.SPACES[len(names.LINEAR_SPACES) :])}. Or a matrix ICC profile."
)
_EXPOSURE = (
    "What becomes 1: the brightest neutral that the sensor records, the chart's white, or so many stops from that. "
    "For ACES, give chart, which puts mid-gray at 0.18."
)
_FORMAT = "tiff and png have 16 bits. jpeg has 8, and is srgb unless --space is given."
_METADATA = "What to keep of each input's captions, credits, camera data and position."
_DENOISE = "Take noise out before the model amplifies it. X is the noise in the table's RGB units."
_DEMOSAIC = "How missing colors are estimated. All but directional are LibRaw's."
_HIGHLIGHTS = "rebuild works clipped channels out from the others, and fades to white. clip holds all to the first."
developing = together(
    of_pixels("--highlights", names.HIGHLIGHTS, _HIGHLIGHTS, names.HIGHLIGHTS[0]),
    of_pixels("--demosaic", names.DEMOSAICS, _DEMOSAIC, names.DEMOSAICS[0]),
    of_pixels("--crop", ("sensor", "camera"), "Keep all the sensor's pixels, or crop as the file asks.", "sensor"),
)


def delivery(exposure: str) -> Decorator:
    """The options on how corrected pictures are written."""
    return together(
        space(_SPACES, names.SPACES[0]),
        option("--format", names.IMAGE_FORMATS, _FORMAT, "tiff"),
        of_pixels("--exposure", "sensor|chart|STOPS", _EXPOSURE, exposure),
        of_pixels("--denoise", "off|auto|X", _DENOISE, "off"),
        developing,
        of_pixels("--compress", None, "Write smaller files, without loss, and more slowly."),
        of_pixels("--metadata", names.METADATA_CHOICES, _METADATA, "all"),
    )
