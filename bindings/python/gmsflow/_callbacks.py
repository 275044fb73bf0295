"""The library's calls back into Python: log messages and progress.

An exception cannot pass through the library, and ctypes would print and drop it. So it is kept
until the call is over. That goes for signal handlers too (Ctrl-C), which Python runs as a callback
is entered, ahead of any `try` inside it.
"""

import atexit
import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any

from ._library import c
from ._prototypes import gms_log_fn, gms_progress_fn
from ._signals import replace_handler

_LEVELS = {1: logging.WARNING, 2: logging.INFO, 3: logging.DEBUG}
_SIGNALS = [number for number in signal.valid_signals() if number < 32]  # Not the real-time ones.

_logger = logging.getLogger("gmsflow")
_logger.addHandler(logging.NullHandler())
_raised: ContextVar[list[BaseException]] = ContextVar("raised")


def _catching(raised: list[BaseException], function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except BaseException as exception:
        raised.append(exception)


@contextmanager
def exceptions_deferred() -> Iterator[None]:
    """Surrounds a call that may call back, and then raises what was raised meanwhile."""
    raised: list[BaseException] = []
    try:
        with ExitStack() as undo:
            undo.callback(_raised.reset, _raised.set(raised))
            if threading.current_thread() is threading.main_thread():
                for number in _SIGNALS:
                    if callable(handler := signal.getsignal(number)):
                        deferring = partial(_catching, raised, handler)
                        undo.callback(_restore, number, deferring, handler)
                        replace_handler(number, deferring)
            yield
    finally:
        if raised:
            raise raised[0] from None


def _restore(number: int, ours: object, handler: Callable[..., Any]) -> None:
    # A handler may have put another in its place, as for "press Ctrl-C again to quit".
    if signal.getsignal(number) is ours:
        replace_handler(number, handler)


def progress_function(progress: Callable[[float], object] | None) -> Any:
    """Cancels the build once `progress` returns true, or anything has been raised."""

    def report(fraction: float, _: object) -> bool:
        raised = _raised.get()
        cancels = progress is not None and _catching(raised, lambda: bool(progress(fraction)))
        return bool(cancels or raised)

    return gms_progress_fn(report)


def _log(level: int, message: bytes, _: object) -> None:
    _catching(_raised.get([]), _logger.log, _LEVELS[level], message.decode(errors="replace"))


_log_function = gms_log_fn(_log)
c.gms_set_log(_log_function, max(_LEVELS), None)
# A daemon thread may still be solving when the interpreter frees the callback.
atexit.register(c.gms_set_log, gms_log_fn(), 0, None)
