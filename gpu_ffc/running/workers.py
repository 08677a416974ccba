"""What computes the batches, and its local kind: threads of this process."""

import threading
from abc import ABC, abstractmethod
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor

from gpu_ffc.arrays import Columns
from gpu_ffc.backends.batch import Heartbeat
from gpu_ffc.backends.choice import choose_backend, usable_cores
from gpu_ffc.gas.population import Population
from gpu_ffc.resolution.work import Work


class Workers(ABC):
    backend_name: str
    description: str

    @abstractmethod
    def count(self) -> int:
        """How many batches can run at once, at present."""

    @abstractmethod
    def submit(
        self, work: Work, population: Population, heartbeat: Heartbeat
    ) -> "Future[Columns]": ...

    def result(self, future: "Future[Columns]") -> Columns:
        return future.result()

    def check(self) -> None:  # noqa: B027
        """Raise if no more results can be expected."""


class Threads(Workers):
    def __init__(self, backend: str, device: int | None, threads: int | None) -> None:
        self._backend = choose_backend(backend, device)
        self._threads = threads or usable_cores()
        self._pool = ThreadPoolExecutor(self._threads, "gpu_ffc")
        self._stopped = threading.Event()
        self.backend_name = self._backend.name
        self.description = (
            f"{self._backend.description}, {self._threads} thread{'s' * (self._threads > 1)}"
        )

    def count(self) -> int:
        return self._threads

    def submit(self, work: Work, population: Population, heartbeat: Heartbeat) -> "Future[Columns]":
        def stoppable(done: float) -> None:
            if self._stopped.is_set():
                raise CancelledError
            heartbeat(done)

        return self._pool.submit(work, population, self._backend, stoppable)

    def close(self) -> None:
        self._stopped.set()
        self._pool.shutdown(wait=False, cancel_futures=True)
