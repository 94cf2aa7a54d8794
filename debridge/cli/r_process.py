"""R in child processes, where it works beside our methods, can be ended at once, and may crash without harm.

A child only passes requests to R and replies back, so it needs neither pandas nor anndata, and R loads its packages
while the parent still imports. The Python half of each baseline runs in a thread of the parent.
"""

from __future__ import annotations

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
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

from debridge.errors import DebridgeError

T = TypeVar("T")

_PACKAGES = {"sam": ("samr",), "limma": ("Biobase", "limma"), "qvalue": ("qvalue",)}
_CHILD = "import sys; sys.path[:] = sys.argv[2:]; from debridge.cli.r_process import serve; serve(sys.argv[1].split())"


class RProcess:
    """One R, started when it is first needed, and again after a crash."""

    def __init__(self, courtesy: int = 0) -> None:
        self._courtesy = courtesy
        self._thread = ThreadPoolExecutor(1)
        self._lock = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self._belongings = ExitStack()
        self._has_started = self._closed = False

    def start(self, packages: Sequence[str] = ()) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._closed:
                raise DebridgeError("R was stopped.")
            if self._child is None:
                # An R that is killed cannot remove its own temporary folder.
                folder = self._belongings.enter_context(
                    tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
                )
                self._child = subprocess.Popen(
                    [sys.executable, "-c", _CHILD, " ".join(packages), *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"TMPDIR": folder},
                )
                self._belongings.enter_context(self._child)
                self._has_started = False
                with suppress(AttributeError, OSError):
                    own = os.getpriority(os.PRIO_PROCESS, 0)
                    os.setpriority(os.PRIO_PROCESS, self._child.pid, own + self._courtesy)
            return self._child

    def stop(self) -> None:
        with self._lock, suppress(OSError):
            if self._child is not None:
                self._child.kill()
                self._child = None
                self._belongings.close()

    def close(self) -> None:
        self._closed = True
        self.stop()
        self._thread.shutdown(wait=False, cancel_futures=True)

    def run(self, work: Callable[[], T]) -> T:
        """Do `work`, whose calls of R go to this process."""
        from debridge.r import session

        with session.served_by(self._ask):
            return work()

    def submit(self, work: Callable[[], T]) -> Future[T]:
        """As `run`, but meanwhile."""
        return self._thread.submit(self.run, work)

    def _ask(self, request: bytearray) -> bytes:
        child: Any = self.start()
        try:
            if not self._has_started:
                reply = pickle.load(child.stdout)
                if isinstance(reply, DebridgeError):
                    self.stop()
                    raise reply
                self._has_started = True
            pickle.dump(request, child.stdin)
            child.stdin.flush()
            return pickle.load(child.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise self._crash(child) from None

    def _crash(self, child: subprocess.Popen[bytes]) -> DebridgeError:
        from debridge.r import requirements, session

        with suppress(subprocess.TimeoutExpired):
            child.wait(1)
        self.stop()
        if not self._has_started and not self._closed and (problem := requirements.rpy2_problem()):
            return requirements.broken_runtime(problem)
        code = child.returncode
        how = signal.strsignal(-code) if code < 0 else f"exit code {code}"
        return session.RError(
            f"R crashed ({how}). It may have run out of memory; `debridge doctor` checks it."
        )


class RProcesses:
    """SAM takes longer than all else together, so it has a process to itself, and the other gives way to it."""

    def __init__(self) -> None:
        self.slow, self.quick = RProcess(), RProcess(courtesy=5)

    def of(self, method: str) -> RProcess:
        return self.slow if method == "sam" else self.quick

    def stop(self) -> None:
        self.slow.stop()
        self.quick.stop()


@contextmanager
def r_processes(methods: Sequence[str], ahead: bool = True) -> Iterator[RProcesses]:
    """Start R `ahead` for the slowest of `methods`, which if empty are the defaults. No child outlives the block."""
    processes = RProcesses()
    with ExitStack() as stack:
        stack.callback(processes.quick.close)
        stack.callback(processes.slow.close)
        for name in [name for name in _PACKAGES if ahead and (name in methods or not methods)][:1]:
            processes.of(name).start(_PACKAGES[name])
        yield processes


def serve(packages: list[str]) -> None:
    """The child: say whether R starts, load `packages`, then answer requests for as long as the parent lives."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What R prints or reads must not mix with the requests and replies.
    void = os.open(os.devnull, os.O_RDWR)
    os.dup2(void, 0)
    os.dup2(void, 1)
    requests: queue.SimpleQueue[bytearray] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(incoming))
        finally:
            os._exit(0)

    def answer(reply: Any) -> None:
        pickle.dump(reply, outgoing)
        outgoing.flush()

    threading.Thread(target=listen, daemon=True).start()
    from debridge.r import session

    try:
        session.start(probe=False)
    except DebridgeError as error:
        return answer(error)
    answer(None)
    with suppress(DebridgeError):
        session.require(*packages)
    while True:
        answer(session.relay(requests.get()))
