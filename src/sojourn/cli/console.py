"""Standard error: notices, warnings and failures, as plain lines with no traceback."""

import io
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from sojourn.support.errors import InputError


@contextmanager
def reporting() -> Iterator[None]:
    """Print what the library logs or warns, and turn expected failures into exit codes."""
    log, handler = logging.getLogger("sojourn"), _Notices()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = handler.show_warning
            yield
        sys.stdout.flush()
    except InputError as error:
        _say(f"Error: {error}")
        sys.exit(2)
    except MemoryError:
        _say("Error: out of memory. Ask for fewer times, runs or people.")
        sys.exit(1)
    except KeyboardInterrupt:
        _say("Interrupted.")
        sys.exit(130)
    except BrokenPipeError:  # as after `| head`; Python would complain again on its way out
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


class _Notices(logging.Handler):
    """Says each thing once, as a command may call the library twice."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.say(record.getMessage())

    def show_warning(self, message: Warning | str, *_: object, **__: object) -> None:
        self.say(f"Warning: {message}")

    def say(self, message: str) -> None:
        if message not in self.said:
            self.said.add(message)
            _say(message)


def _say(message: str) -> None:
    """Text from a user's file must not drive the terminal, so control characters are spelt out."""
    shown = (one if one.isprintable() or one == "\n" else repr(one)[1:-1] for one in message)
    print("".join(shown), file=sys.stderr, flush=True)
