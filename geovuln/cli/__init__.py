"""The command line. Commands import what they need themselves, so that --help is quick."""

import atexit
import gc
import signal
import sys

import click

from geovuln.cli import classes, compare, fitting, jobs, new, survey
from geovuln.version import __version__

_COMMANDS = [
    new.new,
    jobs.example,
    jobs.check,
    jobs.run,
    compare.compare,
    survey.survey,
    jobs.export,
    jobs.assist,
    classes.classify,
    classes.convert,
    fitting.fit,
    fitting.mortality,
]


@click.group(commands=_COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="geovuln")
def commands() -> None:
    """Earthquake loss maps, with their uncertainty, from a survey and a population raster.

    Exit status: 0 done, 2 bad input, 1 anything else.
    """


def main() -> None:
    """Run the command line."""
    # Treat a request to terminate as Ctrl-C, which leaves nothing half written.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Collect garbage rarely, and not at exit: it would take a fifth of the time of a small run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a name may not exist in the terminal's code page
            stream.reconfigure(errors="replace")
    commands(prog_name="geovuln")
