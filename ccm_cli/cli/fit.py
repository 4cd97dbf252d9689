"""`ccm fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.session import Session
from ccm_cli.cli.swatches import show_verdict, show_worst
from ccm_cli.present.documents import fit_document

if TYPE_CHECKING:
    from ccm_cli.workflows.fitting.chartless import FactoryError
    from ccm_cli.workflows.fitting.lights import Fitted


def _list_models(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if not asked or context.resilient_parsing:
        return
    from ccm_cli.models.options import describe_options
    from ccm_cli.models.registry import METHODS

    session, models = context.obj, []
    for method in METHODS.values():
        described = describe_options(method.options)
        session.say(f"{method.name}{'-N' if method.number else ''}: {method.summary}")
        for key, default, meaning in described:
            session.say(
                f"    {key + ('' if default is None else f'={default}'.lower()):24} "
                f"{meaning}{' (N)' * (key == method.number)}"
            )
        models.append({"model": method.name, "options": {key: default for key, default, _ in described}})
    context.exit(session.finish({"models": models}))


@click.command("fit", cls=Command, short_help="Fit a color correction model to a patch table.")
@click.argument("tables", metavar="TABLE...", nargs=-1, type=options.PATH)
@options.output("model.json", "The model.")
@options.light("The lamp that lit the chart, once for each table. Without it, ccm estimates it.", multiple=True)
@options.option("--camera", "NAME|FILE", "Fit without a chart, from the spectra of a built-in camera, or from a CSV.")
@options.file("--factory", "CAPTURE", "Use no chart, but the maker's matrices in this RAW file, or else LibRaw's.")
@options.method(*options.METHOD)
@options.fitting
@options.option("--list-models", None, "List the methods.", is_eager=True, expose_value=False, callback=_list_models)
@options.overwrite
@options.common
def command(session: Session, tables: tuple[Path, ...], output: Path, overwrite: bool, **values: Any) -> int:
    """Fit a model, and measure its error on patches that it has not seen. Limits apply to that held-out error.

    Give one patch table for each light. The first is the model's own light, and the model blends between them.

    \b
    Examples:
      ccm fit patches.csv -o model.json
      ccm fit patches.csv -o model.json -m rpcc-2,loss=de00 --max-mean 2
      ccm fit daylight.csv tungsten.csv --light daylight --light A -o model.json
      ccm fit --factory picture.dng -o model.json
    """
    from ccm_cli.workflows.fitting.run import FitSettings, fit_to_file

    with session.progress("Holding out") as progress:
        result = fit_to_file(tables, output, options.settings(FitSettings, values), overwrite, progress)
    show_fit(session, result)
    session.say(f"Wrote {output}.")
    return session.conclude_judged(fit_document(result), result.verdict)


def show_fit(
    session: Session, fitted: "Fitted", factory: "FactoryError | None" = None, *, other_faults: bool = False
) -> None:
    from ccm_cli.present import lighting, summaries

    session.warn(fitted.notices)
    model = fitted.model
    session.say(
        f"Model: {model.spec}", *summaries.model_lines(model, other_faults=other_faults), *lighting.light_lines(model)
    )
    session.table(lighting.lights_table(fitted))
    if fitted.fits:
        first = fitted.fits[0]
        session.table(summaries.errors_table(model, factory))
        session.table(summaries.noise_table(model))
        show_worst(session, first.error_kind, first.data, first.predicted, first.errors)
    show_verdict(session, fitted.verdict.word, fitted.verdict.message)
