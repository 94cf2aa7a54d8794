"""Child processes, which work on other cores, can be ended at once, and may crash without harm.

They start before the parent's own slow imports. One for R only passes requests to R and replies back, so it needs
neither pandas nor anndata; the Python half of each baseline runs in a thread of the parent.
"""

from __future__ import annotations

import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from debridge.errors import DebridgeError

T = TypeVar("T")

_R_PACKAGES = {"sam": ("samr",), "limma": ("Biobase", "limma"), "qvalue": ("qvalue",)}
_ANOVA_MODULES = ("debridge.cli.running", "debridge.tl._ebs", "statsmodels.regression.linear_model")
USES_STATSMODELS = ("ebs", "anova")
_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from debridge.cli.processes import serve; serve()"


class CrashError(DebridgeError):
    """A child ended without an answer. The message says how."""


class Child:
    """A Python process that calls functions. It is started when it is first needed, and again after a crash."""

    def __init__(self, warm_up: Callable[[], None], courtesy: int = 0) -> None:
        self.warm_up, self._courtesy = warm_up, courtesy
        self.is_warm = self._closed = False
        self._thread, self._lock = ThreadPoolExecutor(1), threading.Lock()
        self._process: Any = None
        self._belongings = ExitStack()

    @property
    def is_running(self) -> bool:
        return self._process is not None

    def start(self) -> Any:
        with self._lock:
            if self._closed:
                raise DebridgeError("Stopped.")
            if self._process is None:
                # A process that is killed cannot remove its own temporary files.
                folder = self._belongings.enter_context(
                    tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
                )
                process = subprocess.Popen(
                    [sys.executable, "-c", _CHILD, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"TMPDIR": folder},
                )
                self._process, self.is_warm = self._belongings.enter_context(process), False
                with suppress(AttributeError, OSError):
                    _send(process.stdin, self.warm_up)
                    os.setpriority(os.PRIO_PROCESS, process.pid, os.nice(0) + self._courtesy)
            return self._process

    def stop(self) -> None:
        with self._lock, suppress(OSError):
            if self._process is not None:
                self._process.kill()
                self._process = None
                self._belongings.close()

    def close(self) -> None:
        self._closed = True
        self.stop()
        self._thread.shutdown(wait=False, cancel_futures=True)

    def ask(self, function: Callable[[], T]) -> T:
        """The value of `function`, called in the child."""
        process = self.start()
        try:
            if not self.is_warm:
                _receive(process.stdout)
                self.is_warm = True
            _send(process.stdin, function)
            return _receive(process.stdout)
        except DebridgeError:
            if not self.is_warm:
                self.stop()
            raise
        except (EOFError, OSError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)
            self.stop()
            if self._closed:
                raise DebridgeError("Stopped.") from None
            code = process.wait()
            raise CrashError(signal.strsignal(-code) if code < 0 else f"exit code {code}") from None

    def submit(self, work: Callable[[], T]) -> Future[T]:
        """Do `work` meanwhile, in the one thread that talks to this child."""
        return self._thread.submit(work)


class RChild(Child):
    def __init__(self, courtesy: int = 0) -> None:
        super().__init__(_start_r, courtesy)

    def serving(self) -> AbstractContextManager[None]:
        """In this block, this thread's calls of R go to the child."""
        from debridge.r import requirements, session

        def relay(request: bytearray) -> bytes:
            try:
                return self.ask(partial(session.relay, request))
            except CrashError as crash:
                if not self.is_warm and (problem := requirements.rpy2_problem()):
                    raise requirements.broken_runtime(problem) from None
                raise session.RError(
                    f"R crashed ({crash}). It may have run out of memory; `debridge doctor` checks its installation."
                ) from None

        return session.served_by(relay)


class Children:
    """SAM takes longer than all else together, so it has an R to itself, and the other R gives way to it."""

    def __init__(self) -> None:
        self.sam, self.r = RChild(), RChild(courtesy=3)
        self.anova = Child(partial(import_modules, *_ANOVA_MODULES))
        """For the methods that need statsmodels, whose import takes longer than their work."""

    def __iter__(self) -> Iterator[Child]:
        return iter((self.sam, self.r, self.anova))

    def r_for(self, method: str) -> RChild:
        return self.sam if method == "sam" else self.r

    def start_ahead(self, methods: Sequence[str]) -> None:
        """For the slowest of `methods`, which if empty are the defaults."""
        in_r = [name for name in _R_PACKAGES if name in methods or not methods]
        if in_r:
            self.r_for(in_r[0]).warm_up = partial(_start_r, *_R_PACKAGES[in_r[0]])
            self.r_for(in_r[0]).start()
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        # A child has no head start on a parent that has imported anndata already.
        has_room = cores > 1 + min(len(in_r), 2) and "anndata" not in sys.modules
        if has_room and any(name in methods or not methods for name in USES_STATSMODELS):
            self.anova.start()


@contextmanager
def children() -> Iterator[Children]:
    """No child outlives the block."""
    family = Children()
    with ExitStack() as stack:
        for child in family:
            stack.callback(child.close)
        yield family


def import_modules(*names: str) -> None:
    """anndata loads Dask and xarray if it finds them, which takes half a second. No file gives their arrays."""
    hidden = [name for name in ("dask", "xarray") if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        for name in names:
            importlib.import_module(name)
    finally:
        for name in hidden:
            del sys.modules[name]


def _start_r(*packages: str) -> None:
    from debridge.r import session

    session.start(probe=False)
    # The method that needs a package says so if it is absent.
    with suppress(DebridgeError):
        session.require(*packages)


def _send(pipe: Any, function: Callable[[], Any]) -> None:
    # As bytes, so that the child's listening thread imports nothing.
    pickle.dump(pickle.dumps(function), pipe)
    pipe.flush()


def _receive(pipe: Any) -> Any:
    reply = pickle.load(pipe)
    if isinstance(reply, DebridgeError):
        raise reply
    return reply


def serve() -> None:
    """The child: answer requests for as long as the parent lives."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What R prints or reads must not mix with the requests and replies.
    void = os.open(os.devnull, os.O_RDWR)
    os.dup2(void, 0)
    os.dup2(void, 1)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(incoming))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while True:
            try:
                reply = pickle.loads(requests.get())()
            except DebridgeError as error:
                reply = error
            pickle.dump(reply, outgoing)
            outgoing.flush()
    finally:
        os._exit(1)
