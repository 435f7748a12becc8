"""Processes of their own for reading what people send, each with a cap on memory and time.

A native reader can abort beyond any `except`, and a parser holds the interpreter's lock for as
long as it runs, so a thread is no help. A child takes a second to start, and polars' threads do
not survive a fork, so a child is kept for the next call. Calls and answers are pickles in pipes.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from queue import LifoQueue
from typing import IO, Any, NamedTuple, TypeVar

import psutil

from unlinked.errors import UnlinkedError

Answer = TypeVar("Answer")

_OUT_OF_MEMORY = 3
# A child that holds more than this after a call is replaced, to give the memory back.
_MOST_KEPT = 400 * 2**20


class Caps(NamedTuple):
    """What one call may take. With 0 seconds, it may take any time."""

    memory: int
    seconds: float

    @classmethod
    def for_files(cls, max_bytes: int, seconds: float = 0) -> "Caps":
        """Leave room for the honest files that unpack to `max_bytes`."""
        return cls(2**30 + 12 * max_bytes, seconds)


class StoppedError(UnlinkedError):
    """A child ended without an answer. `cap` is the field of `Caps` that it met, if any."""

    def __init__(self, status: int, caps: Caps) -> None:
        self.cap: str | None = None
        cause = "The reader crashed on a file. Save it again, or as CSV"
        advice = "Save only the columns and rows that you need"
        # Rust aborts when it is refused memory, and the kernel kills when it has none left.
        ended = signal.Signals(-status).name if -status in set(signal.Signals) else status
        if ended == "SIGALRM":
            self.cap = "seconds"
            cause = f"Reading took longer than the limit of {caps.seconds:g} s. {advice}"
        elif ended in (_OUT_OF_MEMORY, "SIGABRT", "SIGKILL"):
            self.cap = "memory"
            cause = (
                "The reader was stopped, most likely for want of memory, of which it may take "
                f"{caps.memory // 2**20:,} MiB. {advice}"
            )
        super().__init__(cause)


class Children:
    """Up to `count` children, started as they are needed. Each first imports `modules`."""

    def __init__(self, count: int, *modules: str) -> None:
        # The last one back is the first one out, so a quiet service has one child.
        self._free: LifoQueue[_Child] = LifoQueue()
        for _ in range(count):
            self._free.put(_Child(modules))

    def warm(self) -> None:
        """Start a child, without waiting for it."""
        child = self._free.get()
        try:
            child.start()
        finally:
            self._free.put(child)

    def call(self, caps: Caps, function: Callable[..., Answer], *arguments: Any) -> Answer:
        """Return or raise what the function does, or raise `StoppedError`. This blocks."""
        child = self._free.get()
        try:
            answer: Answer | Exception = child.call(caps, function, arguments)
        finally:
            self._free.put(child)
        if isinstance(answer, Exception):
            try:
                raise answer
            finally:
                del answer  # Or a cycle through the traceback would keep the upload in memory.
        return answer


class _Child:
    def __init__(self, modules: tuple[str, ...]) -> None:
        self._modules = modules
        self._process: subprocess.Popen[bytes] | None = None
        self._is_ready = False
        atexit.register(self._stop)

    def start(self) -> "subprocess.Popen[bytes]":
        if self._process is None or self._process.poll() is not None:
            self._stop()
            # The service's settings hold its keys, and each thread of BLAS reserves memory.
            env = {k: v for k, v in os.environ.items() if not k.upper().startswith("UNLINKED_")}
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *self._modules],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,  # A traceback could quote a record.
                env=env | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )
        return self._process

    def call(self, caps: Caps, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        process = self.start()
        assert process.stdin is not None
        assert process.stdout is not None
        if not (self._is_ready or process.stdout.read(1)):
            raise RuntimeError("a reader's process did not start")
        self._is_ready = True
        try:
            with _watched(process, caps.memory):
                _send(process.stdin, tuple(caps), (function, arguments))
                answer = pickle.load(process.stdout)
        except (BrokenPipeError, EOFError, pickle.UnpicklingError):
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)
            self._stop()
            self.start()
            raise StoppedError(process.returncode, caps) from None
        except BaseException:
            self._stop()
            raise
        with suppress(psutil.Error):
            if psutil.Process(process.pid).memory_info().rss > _MOST_KEPT:
                self._stop()
                self.start()
        return answer

    def _stop(self) -> None:
        process, self._process, self._is_ready = self._process, None, False
        if process is not None:
            # Leaving the block closes the pipes, and waits.
            with suppress(OSError), process:
                process.kill()


@contextmanager
def _watched(process: "subprocess.Popen[bytes]", memory: int) -> Iterator[None]:
    """Kill a child that grows by more than `memory`, since only Linux would refuse it the bytes."""
    done, child = threading.Event(), psutil.Process(process.pid)
    most = child.memory_info().rss + memory

    def watch() -> None:
        while not done.wait(0.1):
            with suppress(psutil.Error):
                family = [child, *child.children()]  # A workbook is read in a further process.
                if sum(each.memory_info().rss for each in family) > most:
                    for each in family:
                        each.kill()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


class _Pickler(pickle.Pickler):
    def reducer_override(self, item: Any) -> Any:
        # An error's `args` need not suit its `__init__`.
        if isinstance(item, UnlinkedError):
            return _error, (type(item), item.args), vars(item)
        return NotImplemented


def _error(kind: type[Exception], args: tuple[Any, ...]) -> Exception:
    return kind.__new__(kind, *args)


def _send(pipe: IO[bytes], *items: Any) -> None:
    for item in items:
        _Pickler(pipe, protocol=5).dump(item)
    pipe.flush()


def _limit(memory: int, seconds: float) -> None:
    """Set the caps that the system has. The alarm is not caught, so it ends native code too."""
    with suppress(AttributeError):
        signal.setitimer(signal.ITIMER_REAL, seconds)
    with suppress(ImportError, AttributeError, ValueError, OverflowError, OSError):
        import resource

        # A core dump would put records on the disk.
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        most = resource.getrlimit(resource.RLIMIT_DATA)[1]
        cap = psutil.Process().memory_info().data + memory
        resource.setrlimit(resource.RLIMIT_DATA, (cap if most < 0 else min(cap, most), most))


def _answer(calls: IO[bytes]) -> Any:
    function, arguments = pickle.load(calls)
    try:
        return function(*arguments)
    except UnlinkedError as error:
        return error.with_traceback(None)
    except MemoryError:
        raise
    except Exception as error:
        # Its message could quote a record, so only its class and its place go back.
        place = traceback.extract_tb(error.__traceback__)[-1]
        return FaultError(f"{type(error).__name__} at {place.filename}:{place.lineno}")


class FaultError(RuntimeError):
    """A fault of the program in a child. The message is safe to log."""


def _serve(modules: list[str]) -> None:
    calls, answers = os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not pass for an answer.
    with suppress(OSError):
        # If the machine runs out of memory, Linux then kills this process first.
        Path("/proc/self/oom_score_adj").write_text("1000")
    for module in modules:
        import_module(module)
    answers.write(b"!")
    answers.flush()
    try:
        while calls.peek(1):
            memory, seconds = pickle.load(calls)
            _limit(memory, seconds)
            _send(answers, _answer(calls))
            _limit(memory, 0)
    except MemoryError:
        os._exit(_OUT_OF_MEMORY)


if __name__ == "__main__":
    # Under its own name, by which the parent finds what is pickled.
    import_module("service.http.apart")._serve(sys.argv[1:])
