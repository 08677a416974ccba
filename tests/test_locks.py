"""Result files on cluster file systems, where flock fails."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import run_python

import gpu_ffc as ffc
from gpu_ffc import locks

FAILING_FLOCK = """
#include <errno.h>
extern "C" int flock(int, int) { errno = 37; return -1; }
"""
LINE = "run --a 0:0.1:6 --b 0.4 --t-end 0.1us --threads 1 -o out.h5 --resume"
# Dies as by kill -9 once a batch is saved, on a node of another name.
KILLED = """
import os, socket
from gpu_ffc import cli
from gpu_ffc.results.store import FileStore
from gpu_ffc.running import batches
socket.gethostname, batches.batch_size, write = lambda: "other", lambda *_: 2, FileStore.write
FileStore.write = lambda *arguments: write(*arguments) or os.kill(os.getpid(), 9)
cli.main()
"""
IMPATIENT = "from gpu_ffc import cli, locks; locks._ABANDONED_SECONDS = 0.2; cli.main()"


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("g++"), reason="needs LD_PRELOAD")
def test_a_killed_run_resumes_on_another_node_with_no_flock(tmp_path):
    library = tmp_path / "flock.so"
    command = ["g++", "-shared", "-fPIC", "-x", "c++", "-", "-o", library]
    subprocess.run(command, input=FAILING_FLOCK, text=True, check=True)
    options = {"cwd": tmp_path, "env": {"LD_PRELOAD": str(library)}}
    killed = run_python("-c", KILLED, *LINE.split(), **options)
    assert killed.returncode == -9, killed.stderr
    assert (tmp_path / "out.h5.lock").read_text().startswith("other ")
    resumed = run_python("-c", IMPATIENT, *LINE.split(), **options)
    assert (resumed.returncode, "2 of 6 were done" in resumed.stderr) == (0, True), resumed.stderr
    assert (ffc.load(tmp_path / "out.h5").status == 0).all()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["flock.so", "out.h5"]


@pytest.mark.parametrize("code", [None, errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, 524])
def test_a_second_run_on_the_same_path_is_refused_by_the_locks_name(cli, monkeypatch, code):
    def failing_flock(*_):
        raise OSError(code, os.strerror(code))

    if code:
        monkeypatch.setattr(fcntl, "flock", failing_flock)
    monkeypatch.setattr(locks, "_RENEW_SECONDS", 0.05)
    with locks.exclusive(Path("out.h5")):
        status, _, errors = cli(LINE)
    assert (status, "another run is writing out.h5, and holds out.h5.lock" in errors) == (2, True)
    assert cli(LINE)[0] == 0
    assert [path.name for path in Path().iterdir()] == ["out.h5"]
