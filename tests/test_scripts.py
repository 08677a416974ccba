"""The scripts, and the examples in the docs."""

import re

import pytest
from helpers import ROOT, run_python


def test_the_paper_is_reproduced_in_quick_mode(tmp_path):
    done = run_python(ROOT / "scripts/reproduce_paper.py", "--quick", "-o", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert len(list(tmp_path.glob("out/*.png"))) == 9
    rows = re.findall(
        r"^\| (.*) \| ([-\d.]+) \| (\S+) \|$",
        (tmp_path / "out/table.md").read_text("utf-8"),
        re.MULTILINE,
    )
    assert len(rows) == 11
    for name, theirs, ours in rows:
        assert float(ours) == pytest.approx(
            float(theirs), abs=1e-5 if "growth" in name else 1e-3
        ), name


def test_the_benchmark_runs_and_its_peer_is_accurate(tmp_path):
    done = run_python(
        ROOT / "scripts/benchmark.py",
        "--quick",
        "--peers",
        "scipy",
        "--only",
        "equal",
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert float(re.search(r"scipy .* error (\S+)", done.stdout)[1]) <= 1e-4
    assert "16 ok" in done.stdout


@pytest.mark.filterwarnings("ignore:.*F is undefined")
@pytest.mark.parametrize(
    "page",
    ["README.md", "docs/spectra.md", "docs/theory.md", "docs/options.md", "docs/end-states.md"],
)
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert examples
    exec("\n".join(examples), {})
