"""From a results folder to the report and the docs."""

import json
import re
import shutil
from base64 import b64decode
from html import escape
from pathlib import Path

import pytest
from PIL import Image

from decflow import DecflowError, DecflowWarning, Results
from decflow.cases import poiseuille
from postprocessing import command, docs
from postprocessing.contents import SECTIONS
from postprocessing.figures import CAPTIONS
from postprocessing.findings import gather
from postprocessing.overview import overall
from postprocessing.running import run_cases
from tests.postprocessing.small import OPTIONS, small_results

PAGE = Path(__file__).parents[2] / "docs" / "paper.md"


@pytest.fixture
def results(tmp_path):
    for case in OPTIONS:
        shutil.copytree(small_results(case), tmp_path / "results" / case)
    return tmp_path / "results"


def change(results, case, table, row=0, **values):
    """Put `values` into a row of the table."""
    summary = Results.load(results / case)
    summary[table][row].update(values)
    (results / case / "summary.json").write_text(json.dumps(summary))


def prose(text):
    return re.sub(r"<!-- table .*?<!-- end -->", "", text, flags=re.DOTALL)


def test_one_command_builds_the_report_and_refreshes_the_docs(results, tmp_path):
    change(results, "poiseuille", "rates", mesh="<script>&", defaults=0.4321)
    page = Path(shutil.copy(PAGE, tmp_path))
    assert command.main(["--no-run", "--results", str(results), "--docs", str(tmp_path)]) == 0

    html = (results / "report" / "index.html").read_text(encoding="utf-8")
    assert "<script" not in html
    assert "<td>&lt;script&gt;&amp;</td>" in html
    assert '<td class="worse">0.4321</td>' in html
    anchors = {f"#{name}" for name in re.findall(r'id="([^"]*)', html)}
    assert set(re.findall(r'href="([^"]*)', html)) == anchors
    assert html.index("</table>") < html.index("<h2")  # one table leads
    assert '<h3><a href="#poiseuille">' in html  # what is worse is listed, expected or not
    assert '<h3><a href="#hodge_table">' not in html
    sources = re.findall(r'src="([^"]*)', html)
    assert len(sources) == len(CAPTIONS) + sum(len(section.figures) for section in SECTIONS)
    for source in sources:
        assert b64decode(source.removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")

    text = page.read_text(encoding="utf-8")
    assert re.search(r"\| Poiseuille flow: rates \|[^|]*\| \d / \d / \*\*[1-9]\*\* \|", text)
    assert prose(text) == prose(PAGE.read_text(encoding="utf-8"))
    with Image.open(tmp_path / "images" / "paper_convergence.png") as picture:
        assert picture.width > 2 * picture.height


def test_every_number_of_the_paper_is_in_a_table_of_the_report(results):
    def leaves(node):
        branches = node.values() if isinstance(node, dict) else node
        return [x for b in branches for x in (leaves(b) if isinstance(b, dict | list) else [b])]

    numbers = json.loads((PAGE.parents[1] / "cases/data/paper.json").read_text(encoding="utf-8"))
    del numbers["poisson"]["mean_edge"]  # it says where to read the errors
    numbers["poiseuille"] = poiseuille.PAPER_RATES
    numbers["second_wave_gmsh"] = numbers["second_wave_distorted"]
    for finding in gather(results, {}):
        shown = [row.get("paper") for name in finding.tables for row in finding.summary[name]]
        theirs = dict(numbers.get(finding.section.case, {}))
        if finding.section.case.startswith("second_wave"):  # the small runs have meshes a and b
            theirs["meshes"] = {k: v for k, v in theirs["meshes"].items() if k[-1] in "ab"}
        assert sorted(x for x in shown if x is not None) == sorted(leaves(theirs))


def test_verdicts_are_counted(results):
    def counted():
        table = overall(gather(results, {}))["verdicts"]
        (row,) = [row for row in table.body if row[0].text == "First wave: errors"]
        assert table.header[2] == "defaults"
        return [(cell.text, cell.verdict) for cell in row[4:7]]

    for row in range(6):
        change(results, "first_wave", "errors", row, defaults=1e-9)
    assert counted() == [("0", None), ("6", "better"), ("0", None)]
    change(results, "first_wave", "errors", 0, defaults=1.0)
    change(results, "first_wave", "errors", 1, defaults=7.5e-5)
    assert counted() == [("1", "agrees"), ("4", "better"), ("1", "worse")]


def test_a_failed_case_is_reported_and_its_old_results_are_not(results, monkeypatch, capsys):
    cause = "MeshError: <it> failed"
    monkeypatch.setattr(command, "run_cases", lambda *_: {"second_wave_distorted": cause})
    assert command.main(["--results", str(results)]) == 1
    assert cause in capsys.readouterr().err
    html = (results / "report" / "index.html").read_text(encoding="utf-8")
    assert escape(cause) in html
    assert html.count("Median convergence rates") == 1  # that of the Gmsh meshes
    assert "<td>1.5243e-2</td><td>1.5243e-2</td>" in html


def test_missing_or_damaged_results_leave_the_docs_alone(results, tmp_path):
    (results / "poisson" / "summary.json").write_text("{")
    (results / "first_wave" / "profiles.png").unlink()
    shutil.rmtree(results / "poiseuille")
    findings = gather(results, {})
    assert [f.section.case for f in findings if f.failure] == [
        "poisson",
        "poiseuille",
        "first_wave",
    ]
    page = Path(shutil.copy(PAGE, tmp_path))
    with pytest.raises(DecflowError, match="left as it is"):
        docs.refresh(findings, tmp_path)
    assert page.read_bytes() == PAGE.read_bytes()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<!-- table poisson.nothing -->\n<!-- end -->", "poisson.nothing"),
        (
            "<!-- table poisson.rates -->\nProse\n<!-- table verdicts -->\n<!-- end -->",
            "lacks its",
        ),
    ],
)
def test_bad_markers_are_refused(results, tmp_path, text, message):
    (tmp_path / "paper.md").write_text(text)
    with pytest.raises(DecflowError, match=message):
        docs.refresh(gather(results, {}), tmp_path)


@pytest.mark.slow
def test_other_processes_give_the_same_numbers_and_survive_a_failure(tmp_path):
    jobs = {"first_wave": {"steps": 0}, "optimized_centers": OPTIONS["optimized_centers"]}
    with pytest.warns(DecflowWarning, match="first_wave"):
        failures = run_cases(tmp_path, jobs)
    assert failures == {"first_wave": "DecflowError: steps must be at least 1, not 0."}
    assert Results.load(tmp_path / "optimized_centers") == Results.load(
        small_results("optimized_centers")
    )
