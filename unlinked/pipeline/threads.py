"""Holds the linear algebra to one thread while any fit runs.

The solver's matrices are small, so threads slow it down. They also change the order of sums,
and with it the last digits, while the same spec should give the same numbers.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController


class _Limit:
    """The limit belongs to the process, so only the last fit to end may lift it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._fits = 0
        self._held = ExitStack()
        self._libraries: ThreadpoolController | None = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        import scipy.linalg  # noqa: F401  # its own BLAS must be loaded to be limited

        with self._lock:
            self._libraries = self._libraries or ThreadpoolController()
            if not self._fits:
                self._held.enter_context(self._libraries.limit(limits=1, user_api="blas"))
            self._fits += 1
        try:
            yield
        finally:
            with self._lock:
                self._fits -= 1
                if not self._fits:
                    self._held.close()


one_thread = _Limit()
