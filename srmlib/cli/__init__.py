"""The `srmlib` command. Each subcommand is a module with `add_arguments` and `run`.

Only a subcommand that runs a notebook imports the tools for it.
"""

from __future__ import annotations

import argparse
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from srmlib.cli import fit, forecast, replicate, report
from srmlib.data import DataError
from srmlib.running.notebooks import NotebookError

SIGPIPE = 13  # Windows has no such signal, but has closed pipes all the same
COMMANDS = {"replicate": replicate, "fit": fit, "forecast": forecast, "report": report}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise DataError(f"{message}. See `{self.prog} --help`.")


class _Version(argparse.Action):
    """As argparse's own, but the version is looked up only when it is asked for."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib import metadata

        print("srmlib", metadata.version("srmlib"))
        parser.exit()


class _Stopped(KeyboardInterrupt):
    """A signal to stop. It unwinds as Ctrl-C does, so that kernels and workers are shut down."""


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    def stop(number: int, _: object) -> NoReturn:
        raise _Stopped(number)

    # Only the main thread may set handlers, and a signal that nohup ignores must stay ignored.
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def _parser() -> _Parser:
    parser = _Parser(prog="srmlib", description="NHPP software reliability growth models.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(required=True)
    for name, module in COMMANDS.items():
        about = module.run.__doc__
        command = commands.add_parser(name, help=about, description=about, allow_abbrev=False)
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status.

    That is 2 for a user's mistake, 1 for a notebook that fails, and 128 plus a signal's number.
    """
    if argv is None:  # the process is ours
        gc.freeze()  # spares the collector its passes over all that SymPy and pandas have loaded
        # jsonschema imports this if JupyterLab brought it, and spends seconds building a parser
        # for addresses that no notebook is checked for. None makes the import fail, as if absent.
        sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    if isinstance(sys.stdout, io.TextIOWrapper):  # a heading may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            args = _parser().parse_args(argv)
            with _stopping_cleanly():
                args.run(args)
        finally:
            sys.stdout.flush()
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for Python's last flush
        return 128 + SIGPIPE
    except (DataError, OSError, NotebookError) as error:
        print(f"srmlib: {error}", file=sys.stderr)
        return 1 if isinstance(error, NotebookError) else 2
    except KeyboardInterrupt as stop:
        print("srmlib: interrupted", file=sys.stderr)
        return 128 + (stop.args[0] if isinstance(stop, _Stopped) else signal.SIGINT)
    return 0
