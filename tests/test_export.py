"""Tables of results, and the ranges that make sweeps."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from helpers import DATA, stability

import gpu_ffc as ffc
from gpu_ffc.results import export


def rows_of(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("rows_at_once", [1, 4, 7, 1000])
def test_one_row_for_each_member_however_the_file_is_cut_up(cli, monkeypatch, rows_at_once):
    monkeypatch.setattr(export, "_ROWS_AT_ONCE", rows_at_once)
    _, _, errors = cli("stability --case A,B --damping 1e6:1e8:3:log --alpha 1,0.9 -o r.h5")
    assert "numpy" not in errors
    assert cli("export r.h5")[:2] == (0, "wrote 12 rows to r.csv\n")
    rows, result = rows_of("r.csv"), ffc.load("r.h5")
    assert [float(row["growth_rate"]) for row in rows] == result.growth_rate.values.ravel().tolist()
    wanted = {"case": "A", "damping": "1000000.0", "alpha": "0.9", "status": "ok"}
    assert rows[1].items() >= (wanted | {"instability": "collisional", "spin": ""}).items()
    assert list(csv.DictReader(io.StringIO(cli("export r.h5 -o -")[1]))) == rows
    assert "--overwrite" in cli("export r.h5")[2]
    assert "must end in one of .csv" in cli("export r.h5 -o r.xlsx")[2]


def test_users_text_stays_text_in_a_spreadsheet(tmp_path):
    names = ["=1+1", " @x", "-2", 'a,"b"\nc', "ν"]
    cells = ffc.Moments(
        n_nue=np.full(5, 1e33), n_nuebar=1e32, coords={"name": names, "z": -np.arange(5)}
    )
    ffc.export(stability(cells), tmp_path / "t.csv")
    rows = rows_of(tmp_path / "t.csv")
    assert [row["name"] for row in rows] == ["'=1+1", "' @x", "'-2", *names[3:]]
    assert (rows[1]["z"], rows[1]["input_n_nue"]) == ("-1", "1e+33")


def test_pending_members_selections_and_old_files(tmp_path):
    result = stability(ffc.case("A,B,C"))
    result["status"][1] = ffc.Status.PENDING
    assert ffc.export(result.where(result.case != "C"), tmp_path / "t.csv") == 2
    assert [(row["status"], row["growth_rate"]) for row in rows_of(tmp_path / "t.csv")] == [
        ("ok", "-2500000.0"),
        ("pending", ""),
    ]
    for file in DATA.glob("format-*.h5"):
        assert ffc.export(file, tmp_path / "t.csv", overwrite=True) == ffc.load(file).status.size


def test_log_ranges_and_mixed_lists():
    result = stability(
        ffc.case("A"), damping=[0, "1e5:1e8:7:log", "1/km"], wavenumber="-1:-100:3:log"
    )
    np.testing.assert_allclose(result.damping, [0, *10 ** np.arange(5, 8.1, 0.5), 299792.458])
    assert result.sel(damping=1e7, wavenumber=-10).status == 0
    for bad, message in (("0:1e8:4:log", "two ends of one sign"), ("1:2:3:lin", "count:log")):
        with pytest.raises(ffc.InputError, match=message):
            stability(ffc.case("A"), damping=bad)
