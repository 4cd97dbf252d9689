"""What every command does with its arguments before it runs, and how its help is laid out."""

import itertools
from collections import Counter
from typing import Any

import click

from ccm_cli.errors import Notice

# The help lists its options under these headings, in this order. An option that names none is a common one.
COMMON, CHART, LIGHT, FITTING, PIXELS, LIMITS, READING, RUNNING = SECTIONS = (
    "Common options",
    "Finding the chart",
    "Light and exposure",
    "Fitting",
    "Output pixels",
    "Limits",
    "Reading captures",
    "Running",
)


class Option(click.Option):
    def __init__(self, *arguments: Any, section: str = COMMON, old_name: str = "", **keywords: Any) -> None:
        """`old_name` still works, and is not shown."""
        super().__init__(*arguments, **keywords)
        self.section, self.old_name = section, old_name
        self.opts += [old_name] * bool(old_name)

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        record = super().get_help_record(ctx)
        return (record[0].replace(f", {self.old_name}", ""), record[1]) if record and self.old_name else record


class Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """An option that takes one value and is given twice keeps the last, as scripts expect, but not in silence."""
        given = Counter(self.make_parser(ctx).parse_args(list(args))[2])
        for option, count in given.items():
            repeatable = not isinstance(option, click.Option) or option.multiple or option.is_flag
            if count > 1 and not repeatable and not ctx.resilient_parsing:
                message = f"{max(option.opts, key=len)} was given {count} times, and only the last was used"
                ctx.obj.warn([Notice("repeated-option", message)])
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for section in SECTIONS:
            listed = (each for each in self.get_params(ctx) if isinstance(each, click.Option))
            options = (each for each in listed if getattr(each, "section", RUNNING) == section)  # --help has none
            if records := [record for each in options if (record := each.get_help_record(ctx))]:
                with formatter.section(section):
                    formatter.write_dl(records)


class CommandWithJunit(Command):
    """A slip in its arguments is written to the JUnit file too, so that the last run's result does not stand."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words = [part for word in args for part in (word.split("=", 1) if word.startswith("--junit=") else [word])]
        try:
            return super().parse_args(ctx, args)
        except click.UsageError:
            from ccm_cli.present.junit import failing_junit

            with failing_junit(dict(itertools.pairwise(words)).get("--junit"), str(self.name)):
                raise
