"""Keep two runs off one result file, also where the file system has no locks."""

import errno
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from gpu_ffc.errors import InputError, StorageError

# A lease is a file that its holder keeps rewriting. If it stands still, its run is dead.
_RENEW_SECONDS, _ABANDONED_SECONDS = 0.5, 6.0


def _refusal(path: Path, lock_path: Path) -> InputError:
    return InputError(
        f"another run is writing {path}, and holds {lock_path}; wait for it or choose another "
        "`output`"
    )


def _has_locks(lock_path: Path) -> bool:
    """Tried on a file of our own, so that any failure means that there are none."""
    try:
        import fcntl
    except ImportError:  # Windows, where filelock has another way
        return True
    probe = lock_path.with_name(f".{uuid.uuid4().hex}")
    try:
        with probe.open("wb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                return False
        return True
    finally:
        probe.unlink(missing_ok=True)


def _text_of(lock_path: Path) -> str | None:
    """Opened anew each time, which is what makes NFS fetch another node's changes."""
    try:
        return lock_path.read_text("utf-8", "replace")
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.ESTALE):
            return None
        raise


def _take_lease(path: Path, lock_path: Path, holder: str) -> None:
    """Only changes count, not times, since the nodes' clocks may differ."""
    if (seen := _text_of(lock_path)) is not None:
        deadline = time.monotonic() + _ABANDONED_SECONDS
        while (text := _text_of(lock_path)) == seen and time.monotonic() < deadline:
            time.sleep(_RENEW_SECONDS / 5)
        if text not in (seen, None):
            raise _refusal(path, lock_path)
        lock_path.unlink(missing_ok=True)
    try:
        with lock_path.open("x", encoding="utf-8") as file:
            file.write(holder)
    except FileExistsError:
        raise _refusal(path, lock_path) from None
    if seen is not None:  # two runs may have cleared away the same dead one; the later stays
        time.sleep(_RENEW_SECONDS)
        if _text_of(lock_path) != holder:
            raise _refusal(path, lock_path)


@contextmanager
def _lease(path: Path, lock_path: Path) -> Iterator[None]:
    holder = f"{socket.gethostname()} {os.getpid()} {uuid.uuid4().hex} "
    _take_lease(path, lock_path, holder)
    released = threading.Event()

    def renew() -> None:
        while not released.wait(_RENEW_SECONDS):
            with suppress(OSError), lock_path.open("r+b") as file:
                if file.read(len(holder.encode())) == holder.encode():
                    file.write(f"{time.monotonic_ns():20d}".encode())

    renewer = threading.Thread(target=renew, daemon=True)
    renewer.start()
    try:
        yield
    finally:
        released.set()
        renewer.join()
        with suppress(OSError):
            if (_text_of(lock_path) or "").startswith(holder):
                lock_path.unlink()


@contextmanager
def _system_lock(path: Path, lock_path: Path) -> Iterator[None]:
    """The system drops it if the process is killed."""
    lock = filelock.FileLock(lock_path, timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise _refusal(path, lock_path) from None
    try:
        yield
    finally:
        with suppress(OSError):
            lock_path.unlink()
        lock.release()


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    lock_path = path.with_name(f"{path.name}.lock")
    with ExitStack() as stack:
        try:
            kind = _system_lock if _has_locks(lock_path) else _lease
            stack.enter_context(kind(path, lock_path))
        except OSError as error:
            raise StorageError(f"cannot lock {path} with {lock_path}: {error.strerror}") from None
        yield
