"""Ctrl-C while R works.

Python runs its signal handlers only when R calls back, and an exception raised in a callback is discarded. So the
exception is held, R is asked to stop at its next check, and the exception is raised once R has returned.
"""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def held(on_signal: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Raise at the end of this block what a handler of SIGINT or SIGTERM raises in it, and put the handlers back."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    raised: list[BaseException] = []

    def hold(number: int, frame: FrameType | None) -> None:
        try:
            handlers[number](number, frame)  # type: ignore[index, misc, operator]
        except BaseException as exception:
            raised.append(exception)
            on_signal()

    try:
        for number, handler in handlers.items():
            if callable(handler):
                signal.signal(number, hold)
        yield
    finally:
        for number, handler in handlers.items():
            if handler is not None:
                signal.signal(number, handler)
        if raised:
            raise raised[0] from None


@contextmanager
def stopping_r() -> Iterator[None]:
    """As `held`, and the running R code is interrupted. R must have been started."""
    from rpy2.rinterface_lib.openrlib import rlib

    flag = "UserBreak" if os.name == "nt" else "R_interrupts_pending"
    try:
        with held(lambda: setattr(rlib, flag, 1)):
            yield
    finally:
        # If R finished before it noticed, the request would hit the next call.
        setattr(rlib, flag, 0)
