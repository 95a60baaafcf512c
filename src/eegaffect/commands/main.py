"""The `eegaffect` command: dispatch, and one way to report an error."""

import codecs
import io
import os
import signal
import sys
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from threading import current_thread, main_thread

from eegaffect import __version__
from eegaffect.commands.usage import COMMANDS, overview
from eegaffect.errors import EXPLAINED, EEGAffectError, explain
from eegaffect.machine import start_quickly
from eegaffect.settings.rules import suggestion

# A command is the function `run_NAME`, in one of these modules or else in a module of its own name.
_SHARED_MODULES = {
    "predicting": ("predict", "calibrate"),
    "streams": ("live", "record", "replay"),
    "results": ("compare", "report", "explain", "repeat"),
    "housekeeping": ("runs", "log", "ui", "cache"),
    "auditing": ("audit", "decoy"),
    "papers": ("reproduce", "leaderboard", "spectrum"),
}
_IN_ASCII = {"µ": "u", "×": "x", "–": "-", "−": "-", "≥": ">=", "≤": "<=", "±": "+/-", "→": "->"}


def _silence_libraries() -> None:
    """Here and in workers. Our own warnings are printed, not raised; PYTHONWARNINGS=default shows the rest."""
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
        os.environ["PYTHONWARNINGS"] = "ignore"
        os.environ.setdefault("MNE_LOGGING_LEVEL", "ERROR")


def _prepare_environment() -> None:
    """No text may fail on a console or a redirection that is not UTF-8. An empty MLflow variable is an unset one."""
    codecs.register_error("nearest", _nearest_ascii)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="nearest")
    for name in [name for name, value in os.environ.items() if name.startswith("MLFLOW_") and not value]:
        del os.environ[name]


def _nearest_ascii(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    if "\udc80" <= character <= "\udcff":
        # A byte of a file name that was not valid text.
        return bytes([ord(character) - 0xDC00]), error.start + 1
    plain = _IN_ASCII.get(character) or unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return plain or ascii(character)[1:-1], error.start + 1


@contextmanager
def _interrupts_kept() -> Iterator[None]:
    """A library that is interrupted while it loads or parses may raise an error of its own in place of Ctrl-C."""
    pressed = []

    def interrupt(*_: object) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler and current_thread() is main_thread()
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except Exception as error:
        if pressed:
            raise KeyboardInterrupt from error
        raise
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def main(argv: Sequence[str] | None = None) -> int:
    command, *arguments = (sys.argv[1:] if argv is None else argv) or ["--help"]
    _prepare_environment()
    if command in ("-sc", "--shell-completion"):
        command, arguments = "train", [command, *arguments]
    if command in ("-h", "--help", "--version"):
        print(__version__ if command == "--version" else overview())
        return 0
    try:
        if command not in COMMANDS:
            raise EEGAffectError(
                f"{command} is not a command.{suggestion(command, COMMANDS)} The commands are {', '.join(COMMANDS)}."
            )
        _silence_libraries()
        start_quickly()
        module = next((name for name, commands in _SHARED_MODULES.items() if command in commands), command)
        with _interrupts_kept():
            return getattr(import_module(f"eegaffect.commands.{module}"), f"run_{command}")(arguments)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except EXPLAINED as error:
        print(f"error: {explain(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted. The same command reuses the work that is finished.", file=sys.stderr)
        return 130
