"""The `ccm` command. Each command imports its workflow only when it runs, so help and completion stay quick."""

import atexit
import gc
import glob
import os
import signal
import sys
import traceback
from collections.abc import Sequence

import click

from ccm_cli.cli import (
    apply,
    calibrate,
    compare,
    correct,
    evaluate,
    export,
    extract,
    fit,
    info,
    measure,
    sensor,
    simulate,
    trend,
)
from ccm_cli.cli.session import BAD_INPUT, OUR_FAULT, Session
from ccm_cli.errors import CcmError, unknown
from ccm_cli.formats.files import noting_inputs
from ccm_cli.version import VERSION

_INTERRUPTED = 130


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(VERSION, prog_name="ccm")
def ccm() -> None:
    """Camera color characterization: from a RAW chart shot to corrected linear images.

    \b
    Example:
      ccm calibrate chart.dng -o calibration
      ccm apply calibration shots -o corrected

    \b
    Exit codes: 0 done; 1 out of tolerance; 2 bad usage or input; 3 some inputs failed; 70 a fault in ccm.
    Completion: eval "$(_CCM_COMPLETE=bash_source ccm)", or zsh_source, or fish_source.
    """


for _module in (
    extract,
    fit,
    apply,
    evaluate,
    compare,
    simulate,
    export,
    calibrate,
    correct,
    measure,
    sensor,
    trend,
    info,
):
    ccm.add_command(_module.command)


@ccm.command("help", hidden=True)
@click.argument("name", required=False)
@click.pass_context
def _help(context: click.Context, name: str | None) -> None:
    """Show the help of ccm, or of one command."""
    assert context.parent
    if name is None:
        context.obj.write(context.parent.get_help())
    elif command := ccm.commands.get(name):
        context.obj.write(command.get_help(click.Context(command, context.parent, name)))
    else:
        raise unknown("command", name, ccm.commands)


def run(arguments: Sequence[str]) -> int:
    """The exit code. Every failure ends here, as one message and, with --json, one object."""
    session = Session(as_json="--json" in arguments)
    try:
        with noting_inputs():
            return int(ccm.main(list(arguments), "ccm", "_CCM_COMPLETE", standalone_mode=False, obj=session) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_INPUT
    except click.UsageError as error:
        return session.fail(f"{error.format_message()} See '{error.ctx.command_path if error.ctx else 'ccm'} --help'.")
    except CcmError as error:
        return session.fail(str(error))
    except MemoryError:
        return session.fail("there is not enough memory for this input.")
    except click.Abort:
        return session.fail("interrupted.", _INTERRUPTED)
    except Exception as error:
        traceback.print_exc()
        return session.fail(f"internal error, please report it: {type(error).__name__}: {error}", OUR_FAULT)


def with_wildcards(arguments: Sequence[str]) -> list[str]:
    """Windows' shells leave * and ? to the program. Brackets are common in file names, so they are not a pattern."""
    expanded = []
    for word in arguments:
        is_pattern = not word.startswith("-") and any(mark in word for mark in "*?")
        matches = sorted(glob.glob(word.replace("[", "[[]"))) if is_pattern else []
        expanded += matches or [word]
    return expanded


def main() -> None:
    # Our matrices are small. A pool of BLAS threads only takes time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(20_000)  # the default would search all that is being imported, again and again
    atexit.register(gc.freeze)  # the last collection would only delay the exit
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that temporary files are removed
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    sys.exit(run(with_wildcards(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:]))
