"""`ccm compare`."""

from pathlib import Path
from typing import Any

import click

from ccm_cli.cli import options
from ccm_cli.cli.command import Command
from ccm_cli.cli.session import Session
from ccm_cli.names import METRICS
from ccm_cli.present.documents import comparison_document


class _InOrder(Command):
    """Click gathers each option's values apart. This keeps the order in which -m and -c were mixed."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        order = self.make_parser(ctx).parse_args(list(args))[2]
        ctx.meta["order"] = [parameter.name for parameter in order if parameter.name in ("method", "configs")]
        return super().parse_args(ctx, args)


@click.command("compare", cls=_InOrder, short_help="Compare models by their held-out error.")
@click.argument("table_path", metavar="patches.csv", type=options.PATH)
@options.method("A method and its options; repeat it.", "the usual eight", multiple=True)
@options.file("-c --config configs", "config.yaml", "A method from a file.", multiple=True)
@options.option("--cv", "loo|FOLDS", "How to hold patches out.", "loo up to 200 rows, then 10")
@options.file("--test", "other.csv", "Test on this table, in place of --cv.")
@options.option("--metric", METRICS, "The color difference.", "de00")
@options.treatment
@options.report
@options.overwrite
@options.common
def command(session: Session, table_path: Path, report: Path | None, **values: Any) -> int:
    """Fit several models to the same patches, and test them on the same unseen ones.

    \b
    Example:
      ccm compare patches.csv -m lcc -m rpcc-2 -m nhppcc-6 -m auto
    """
    from ccm_cli.formats.kinds import REPORT
    from ccm_cli.formats.outputs import products
    from ccm_cli.present import summaries
    from ccm_cli.present.reporting import comparison_report
    from ccm_cli.workflows.compare import CompareSettings, compare_files

    pending = {name: iter(values[name]) for name in ("method", "configs")}
    asked = [next(pending[name]) for name in click.get_current_context().meta["order"]]
    wanted = products((report, REPORT, comparison_report))
    with session.progress("Comparing") as progress:
        comparison = compare_files(table_path, asked, options.settings(CompareSettings, values), wanted, progress)
    session.warn(comparison.notices)
    document = comparison_document(comparison)
    unfitted = summaries.unfitted_lines(comparison)
    if comparison.best is None:
        session.complain(unfitted[0])
        return session.conclude(document, unfitted, len(unfitted))
    session.table(summaries.comparison_table(comparison))
    session.say(*unfitted)
    return session.finish(document)
