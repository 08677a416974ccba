"""Who computes the batches: threads of this process, or the user's executor or Dask cluster."""

import functools
import pickle
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import gpu_ffc
from gpu_ffc import limits, units
from gpu_ffc.arrays import Columns
from gpu_ffc.backends.batch import Heartbeat
from gpu_ffc.backends.choice import BACKENDS, choose_backend, usable_cores
from gpu_ffc.errors import BackendError, InputError
from gpu_ffc.members.population import Population
from gpu_ffc.sweep.work import Work


@dataclass(frozen=True)
class Placement:
    """Where the user wants the work done."""

    backend: str = "auto"
    device: Any = None
    threads: Any = None
    scheduler: str | None = None
    executor: Any = None

    def __post_init__(self) -> None:
        units.one_of("backend", self.backend, ("auto", *BACKENDS))
        for name, least in (("device", 0), ("threads", 1)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(
                    self, name, units.whole_number(name, value, least, limits.THREADS)
                )
        if self.device is not None and self.backend not in ("auto", "cuda"):
            raise InputError(
                f"`device` chooses a GPU, which conflicts with `backend` {self.backend}"
            )
        remote = [name for name in ("scheduler", "executor") if getattr(self, name) is not None]
        local = [name for name in ("threads", "device") if getattr(self, name) is not None]
        if remote and len(remote + local) > 1:
            first, second, *_ = remote + local
            raise InputError(f"`{second}` conflicts with `{first}`, whose workers do the computing")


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
    def __init__(self, placement: Placement) -> None:
        self._backend = choose_backend(placement.backend, placement.device)
        self._threads = placement.threads or usable_cores()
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


def version_mismatch(theirs: str | None, ours: str) -> BackendError:
    has = f"has gpu_ffc version {theirs}" if theirs else "has no gpu_ffc"
    return BackendError(
        f"a worker {has}, but this is version {ours}; install the same version on all"
    )


_workers_backend = functools.cache(choose_backend)


def _run_on_worker(version: str, backend: str, job: bytes) -> Any:
    """The job stays packed until the version is known to match. Keep this signature for ever."""
    if gpu_ffc.__version__ != version:
        raise version_mismatch(gpu_ffc.__version__, version)
    work, population = pickle.loads(job)
    chosen = _workers_backend(backend)
    return chosen.name if work is None else work(population, chosen, lambda _: None)


class Remote(Workers):
    """Any concurrent.futures.Executor. Each of its workers picks its own backend."""

    def __init__(
        self, executor: Executor, backend: str, dumps: Callable[[Any], bytes] | None = None
    ) -> None:
        self._executor, self._backend = executor, backend
        self._dumps = dumps or pickle.dumps
        self.backend_name = backend
        self.description = f"{type(executor).__name__} with {self.count()} workers"

    def count(self) -> int:
        return getattr(self._executor, "_max_workers", None) or usable_cores()

    def submit(
        self, work: Work | None, population: Population | None, heartbeat: Heartbeat
    ) -> "Future[Any]":
        try:
            job = self._dumps((work, population))
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise InputError(
                f"the spectrum cannot be sent to the `executor` ({error}); define its function in "
                "a module"
            ) from error
        try:
            return self._executor.submit(_run_on_worker, gpu_ffc.__version__, self._backend, job)
        except RuntimeError as error:
            raise BackendError(f"the `executor` takes no work: {error}") from error

    def result(self, future: "Future[Any]") -> Any:
        try:
            return future.result()
        except InputError:
            raise
        except Exception as error:
            raise BackendError(f"a worker failed with {type(error).__name__}: {error}") from error

    def ask_backend(self) -> None:
        """Learn from one worker which backend it picks, before anything is written."""
        question = self.submit(None, None, lambda _: None)
        while not wait([question], 0.2).done:
            self.check()
        self.backend_name = self.result(question)
        self.description += f", {self.backend_name}"
        if self._backend == "auto" and self.backend_name == "numpy":
            message = "the workers run on NumPy, which is much slower; run 'gpu-ffc doctor' on one"
            warnings.warn(message, gpu_ffc.FallbackWarning, stacklevel=2)


@contextmanager
def hire(placement: Placement) -> Iterator[Workers]:
    executor = placement.executor
    if placement.scheduler is not None or hasattr(executor, "scheduler_info"):
        from gpu_ffc.sweep.dask_workers import dask_workers

        with dask_workers(placement) as workers:
            yield workers
    elif executor is not None:
        if not hasattr(executor, "submit"):
            raise InputError("`executor` must be a Dask client or a concurrent.futures.Executor")
        remote = Remote(executor, placement.backend)
        remote.ask_backend()
        yield remote
    else:
        threads = Threads(placement)
        try:
            yield threads
        finally:
            threads.close()
