"""The command line. Each command imports what it needs when it runs, so `--help` and `check` start quickly."""

import signal
import sys
from io import TextIOWrapper

from shipgrid.errors import InputError, RunError


def main() -> None:
    """Exit status: 0 the run finished, 2 bad input, 1 anything else."""
    from shipgrid.cli.commands import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="shipgrid")
    except (InputError, RunError, OSError) as error:
        from shipgrid.words import printable

        print(f"shipgrid: {printable(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as leaving:
        if leaving.code == 128 + signal.SIGINT:  # how Typer reports Ctrl-C
            sys.exit("shipgrid: interrupted")
        raise
