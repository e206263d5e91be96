"""A case's output folder."""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

from decflow import DecflowError, Results

DATA = Path(__file__).parents[1] / "data"


def test_a_table_is_written_in_full_and_shown_in_short(tmp_path, capsys):
    rows = [{"mesh": "=A1", "error": np.float64(1 / 3000)}, {"mesh": "a,b", "error": -1.0, 2: 7}]
    Results(tmp_path).table("errors", rows)
    assert (
        tmp_path / "errors.csv"
    ).read_text() == f'mesh,error,2\n\'=A1,{1 / 3000},\n"a,b",-1.0,7\n'
    assert (
        capsys.readouterr().out
        == "\nerrors\nmesh  error      2\n=A1   3.333e-04  -\na,b   -1         7\n"
    )
    Results(tmp_path, quiet=True).table("errors", rows)
    assert capsys.readouterr().out == ""


def test_a_summary_comes_back(tmp_path):
    Results(tmp_path).summary({"θ": np.float32(0.5), "sizes": np.arange(2), "ok": np.True_})
    assert Results.load(tmp_path) == {"format_version": 1, "θ": 0.5, "sizes": [0, 1], "ok": True}


def test_a_summary_of_version_1_still_opens():
    summary = Results.load(DATA / "results_v1")
    assert summary["runs"][1] == {"triangles": 128, "error": 0.0025, "rate": 2.0}


def test_a_figure_is_written_and_closed(tmp_path):
    figure, ax = plt.subplots(figsize=(1, 1))
    Results(tmp_path).figure("picture", ax)
    assert plt.imread(tmp_path / "picture.png").ndim == 3
    assert not plt.fignum_exists(figure.number)


def test_only_our_own_files_are_replaced(tmp_path):
    (tmp_path / "mine.csv").write_text("mine")
    for value in (1, 2):
        Results(tmp_path).summary({"value": value})
    assert Results.load(tmp_path)["value"] == 2
    with pytest.raises(DecflowError, match="exists already"):
        Results(tmp_path).table("mine", [{"a": 1}])
    assert (tmp_path / "mine.csv").read_text() == "mine"
    Results(tmp_path, overwrite=True, quiet=True).table("mine", [{"a": 1}])
    assert (tmp_path / "mine.csv").read_text() == "a\n1\n"


def test_a_foreign_summary_is_refused_before_the_work(tmp_path):
    (tmp_path / "summary.json").write_text("{}")
    with pytest.raises(DecflowError, match="exists already"):
        Results(tmp_path)
    with pytest.raises(DecflowError, match="is a file"):
        Results(tmp_path / "summary.json")


@pytest.mark.parametrize(
    "values", [{"a": np.nan}, {"a": np.array([np.inf])}, {"a": len}, {"format_version": 9}]
)
def test_a_bad_summary_leaves_the_old_one(tmp_path, values):
    results = Results(tmp_path)
    results.summary({"a": 1})
    with pytest.raises(DecflowError, match="summary"):
        results.summary(values)
    assert Results.load(tmp_path)["a"] == 1


@pytest.mark.parametrize("name", ["../up.vtu", "a\nmine.csv"])
def test_a_name_stays_within_the_folder(tmp_path, name):
    with pytest.raises(DecflowError, match="within the folder"):
        Results(tmp_path / "results").path(name)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format', "no summary"),
        ("[]", "no summary"),
        (json.dumps({"format_version": 2}), "version 2"),
    ],
)
def test_a_summary_that_cannot_be_read_is_refused(tmp_path, text, cause):
    (tmp_path / "summary.json").write_text(text)
    with pytest.raises(DecflowError, match=cause):
        Results.load(tmp_path)
