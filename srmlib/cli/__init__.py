"""The `srmlib` command. Each subcommand is a module with `add_arguments` and `run`.

Only the one that is called is imported, since SymPy and Jupyter are slow to load.
"""

import argparse
import gc
import io
import os
import re
import signal
import sys
import threading
from collections.abc import Sequence
from contextlib import ExitStack
from importlib import import_module, metadata
from typing import NoReturn

from srmlib.data import DataError
from srmlib.running.notebooks import NotebookError

SIGPIPE = 13  # Windows has no such signal, but has closed pipes all the same
_CONTROL = re.compile("[\0-\t\v-\x1f\x7f-\x9f]")  # an argument may hold an escape sequence
COMMANDS = {
    "replicate": "Regenerate the papers' notebooks, tables and figures.",
    "fit": "Fit models to failure data, and rank them by AIC.",
    "forecast": "Say how many failures are to come, and when to stop testing.",
    "report": "Write a page on how many faults are left, and when to stop testing.",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise DataError(f"{message}. See `{self.prog} --help`.")


def _stopping_cleanly() -> ExitStack:
    """A context in which a request to stop is handled as Ctrl-C is."""

    def stop(number: int, _: object) -> NoReturn:
        raise KeyboardInterrupt(number)  # it unwinds as Ctrl-C does, and shuts down any kernel

    # Only the main thread may set handlers, and a signal that nohup ignores must stay ignored.
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    on_exit = ExitStack()
    for number in signal.Signals:
        if number.name in names and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, stop)
            on_exit.callback(signal.signal, number, signal.SIG_DFL)
    return on_exit


def _parser(argv: Sequence[str]) -> _Parser:
    parser = _Parser(prog="srmlib", description="NHPP software reliability growth models.")
    version = f"srmlib {metadata.version('srmlib')}" if "--version" in argv else ""
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(required=True)
    for name, about in COMMANDS.items():
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        if name in argv[:1]:
            module = import_module(f"srmlib.cli.{name}")
            command.set_defaults(run=module.run)
            module.add_arguments(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status.

    That is 2 for a user's mistake, 1 for a notebook that fails, and 128 plus a signal's number.
    """
    if argv is None:  # the process is ours
        gc.disable()  # until all is loaded: the collector's passes over it would find nothing
        # jsonschema imports this if JupyterLab brought it, and spends seconds building a parser
        # for addresses that no notebook is checked for. None makes the import fail, as if absent.
        sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    if isinstance(sys.stdout, io.TextIOWrapper):  # a heading may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            args = _parser(sys.argv[1:] if argv is None else argv).parse_args(argv)
            if argv is None:
                gc.freeze()
                gc.enable()
            with _stopping_cleanly():
                args.run(args)
        finally:
            sys.stdout.flush()
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for Python's last flush
        return 128 + SIGPIPE
    except (DataError, OSError, NotebookError) as error:
        print("srmlib:", _CONTROL.sub(" ", str(error)), file=sys.stderr)
        return 1 if isinstance(error, NotebookError) else 2
    except KeyboardInterrupt as stop:
        print("srmlib: interrupted", file=sys.stderr)
        return 128 + (stop.args[0] if stop.args else signal.SIGINT)
    return 0
