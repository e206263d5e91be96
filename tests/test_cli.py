"""The `decflow` command, and what importing the package loads."""

import io
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

import decflow.cases
from decflow import Results, __version__
from decflow.cli import main

MESH = str(Path(__file__).parent / "io" / "data" / "plain41.msh")
_CASE = '''"""Echo 100 % of the options.

More words.
"""
import warnings

from decflow import DecflowError, DecflowWarning

def run(
    results, *, sizes=(2, 4), speed: float = 1, full_size=False, mesh=None, n: int | None = None
):
    if mesh == "bad":
        raise DecflowError("That mesh is bad.")
    if mesh == "slow":
        raise KeyboardInterrupt
    warnings.warn("Take care.", DecflowWarning)
    results.summary({"options": repr((sizes, speed, full_size, mesh, n))})
'''


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def echo(tmp_path, monkeypatch):
    (tmp_path / "echo_options.py").write_text(_CASE)
    (tmp_path / "_helper.py").touch()
    monkeypatch.setattr(decflow.cases, "__path__", [str(tmp_path)])
    yield
    sys.modules.pop("decflow.cases.echo_options", None)


def test_the_shipped_cases_are_listed_with_their_summaries(capsys):
    assert main(["case", "--list"]) == 0
    listed = capsys.readouterr().out.splitlines()[1:]
    lines = dict(line.split(maxsplit=1) for line in listed)
    assert "poiseuille" in lines
    assert all(summary.endswith(".") for summary in lines.values())


@pytest.mark.parametrize("name", [["nothing"], ["_helper"], []])
def test_an_unknown_name_lists_the_cases(echo, name, capsys):
    assert main(["case", *name]) == 1
    assert capsys.readouterr().err.endswith("are:\n  echo_options  Echo 100 % of the options.\n")
    assert not Path("results").exists()


def test_a_case_runs_with_its_defaults(echo, capsys):
    assert main(["case", "echo-options"]) == 0
    assert Results.load("results/echo_options")["options"] == "((2, 4), 1, False, None, None)"
    out, err = capsys.readouterr()
    assert (str(Path("results/echo_options")) in out, err) == (True, "warning: Take care.\n")


def test_keywords_become_flags(echo):
    flags = ["--sizes", "8", "16", "--speed", "0.5", "--full-size", "--mesh", "007", "--n", "3"]
    assert main(["case", "echo_options", "--out", "there", *flags]) == 0
    assert Results.load("there")["options"] == "((8, 16), 0.5, True, '007', 3)"


def test_a_study_of_the_paper_is_found_by_its_plain_name(echo, tmp_path, capsys):
    (tmp_path / "paper").mkdir()
    (tmp_path / "paper" / "study.py").write_text(_CASE)
    (tmp_path / "paper" / "shared.py").write_text("SIZE = 3")
    with mock.patch.dict(sys.modules):
        sys.modules.pop("decflow.cases.paper", None)
        assert main(["case", "study"]) == 0
    assert Results.load("results/study")
    main(["case", "--list"])
    assert capsys.readouterr().out.endswith("  study         Echo 100 % of the options.\n")


@pytest.fixture
def own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("neighbour", None)


@pytest.mark.parametrize("name", ["mine", "copy", "poiseuille", "my flow 1.5"])
def test_a_users_file_runs_whatever_its_name(own_imports, name):
    Path("own").mkdir()
    Path("own/neighbour.py").write_text("SIZE = 3")
    Path(f"own/{name}.py").write_text(_CASE + "\nfrom neighbour import SIZE\n")
    assert main(["case", f"own/{name}.py", "--n", "4"]) == 0
    assert Results.load(f"results/{name}")["options"] == "((2, 4), 1, False, None, 4)"
    assert hasattr(sys.modules["copy"], "deepcopy")


def test_a_users_case_can_sweep(own_imports):
    Path("own").mkdir()
    Path("own/copy.py").write_text(
        "from decflow import sweep\n"
        "def double(x):\n"
        "    return 2 * x\n"
        "def run(results, *, values=(1, 0.5)):\n"
        "    results.summary({'doubles': sweep(double, values)})\n"
        "if __name__ == '__main__':\n"
        "    raise SystemExit('not as a case')\n"
    )
    assert main(["case", "own/copy.py", "--values", "0.25"]) == 0
    assert Results.load("results/copy")["doubles"] == [0.5]


def test_a_file_that_is_missing_or_no_case_is_refused(own_imports, capsys):
    Path("mine.py").write_text("size = 3")
    assert [main(["case", name]) for name in ("mine.py", "other.py")] == [1, 1]
    errors = capsys.readouterr().err
    assert "needs a function run(results" in errors
    assert "no file other.py" in errors


_DOCUMENTED = '''"""Δψ = −ω², at 20 °C."""
import warnings

from decflow import DecflowError

def run(results, *, order: int | None = None, sizes: tuple[int, ...] | None = None):
    """Solve it.

    Parameters
    ----------
    order : int, optional
        Gains 50 % on
        smooth flows.
    """
    print("‖ψ‖ ≤", order, sizes)
    warnings.warn("ν → 0")
    raise DecflowError("θ is 水")
'''


def test_a_flags_help_comes_from_the_docstring(own_imports, capsys):
    Path("mine.py").write_text(_DOCUMENTED, encoding="utf-8")
    with pytest.raises(SystemExit):
        main(["case", "mine.py", "--help"])
    assert "--order ORDER Gains 50 % on smooth flows." in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("ascii", ["Deltapsi = -omega^2, at 20 degC", "||psi|| <= 4 (2, 3)", "nu -> 0"]),
        ("cp1252", ["Deltapsi = -omega², at 20 °C", r"theta is \u6c34"]),
        ("cp932", ["ω^2", "θ is 水"]),
    ],
)
def test_what_a_code_page_lacks_is_spelled_out(own_imports, monkeypatch, encoding, expected):
    Path("mine.py").write_text(_DOCUMENTED, encoding="utf-8")
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", stream)
    with pytest.raises(SystemExit):
        main(["case", "mine.py", "--help"])
    assert main(["case", "mine.py", "--order", "4", "--sizes", "2", "3"]) == 1
    stream.seek(0)
    printed = stream.read()
    assert [text for text in expected if text not in printed] == []


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["--version"], 0, __version__),
        (["case", "echo_options", "--help"], 0, "More words."),
        (["case", "echo_options", "--sizes", "x"], 2, "invalid int"),
        ([], 2, "COMMAND"),
    ],
)
def test_help_and_usage(echo, arguments, status, text, capsys):
    with pytest.raises(SystemExit) as caught:
        main(arguments)
    assert caught.value.code == status
    assert text in "".join(capsys.readouterr())


def test_failures_give_a_line_and_a_status(echo, capsys):
    assert [main(["case", "echo_options", "--mesh", mesh]) for mesh in ("bad", "slow")] == [1, 130]
    assert capsys.readouterr().err == "error: That mesh is bad.\ninterrupted\n"


def test_a_users_summary_is_replaced_only_on_request(echo, capsys):
    Path("summary.json").write_text("mine")
    assert main(["case", "echo_options", "--out", "."]) == 1
    assert "pass --overwrite" in capsys.readouterr().err
    assert Path("summary.json").read_text() == "mine"
    assert main(["case", "echo_options", "--out", ".", "--overwrite"]) == 0


def test_a_mesh_is_described_and_drawn(capsys):
    Path("mesh.png").write_text("mine")
    assert main(["mesh", MESH, "--plot", "mesh.png"]) == 1
    assert Path("mesh.png").read_text() == "mine"
    assert main(["mesh", MESH, "--plot", "mesh.png", "--overwrite"]) == 0
    assert Path("mesh.png").read_bytes().startswith(b"\x89PNG")
    assert "holes" in capsys.readouterr().out


def test_a_surface_is_drawn():
    Path("a.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 1\nf 1 2 3\n")
    assert main(["mesh", "a.obj", "--plot", "a.svg"]) == 0
    assert "<svg" in Path("a.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"), [(["none.msh"], "none.msh"), ([MESH, "--plot", "a.txt"], ".png")]
)
def test_bad_file_names_are_refused(arguments, cause, capsys):
    assert main(["mesh", *arguments]) == 1
    assert cause in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_the_package_and_its_command_load_neither_matplotlib_nor_meshio():
    command = [sys.executable, "-X", "importtime", "-m", "decflow", "--version"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "decflow.simulation" in loaded
    assert not loaded & {"matplotlib", "meshio"}


@pytest.fixture
def script(own_imports, monkeypatch):
    monkeypatch.setattr(sys, "argv", [])
    return Path("script.py")


def test_a_script_runs_as_python_would_run_it(script, capsys):
    Path("neighbour.py").write_text("SIZE = 3")
    script.write_text("import sys, neighbour\nprint(__name__, sys.argv[1:], neighbour.SIZE)")
    assert main(["run", "script.py", "--help", "x"]) == 0
    assert capsys.readouterr().out == "__main__ ['--help', 'x'] 3\n"


@pytest.mark.parametrize(
    ("code", "start", "lines"),
    [
        ("\nint('x')", "Traceback", range(4, 6)),
        ("from decflow import meshes\nmeshes.right(0)", "error: script.py, line 2: ", [1]),
        (None, "error: There is no file script.py", [1]),
    ],
)
def test_a_scripts_error_points_into_the_script(script, capsys, code, start, lines):
    if code:
        script.write_text(code)
    assert main(["run", "script.py"]) == 1
    error = capsys.readouterr().err
    assert error.startswith(start)
    assert len(error.splitlines()) in lines


def test_without_petsc_only_the_first_rank_reports(script, capsys, monkeypatch):
    script.write_text("print('ran')")
    monkeypatch.setitem(sys.modules, "petsc4py", None)
    handler = signal.getsignal(signal.SIGINT)
    statuses = []
    for rank in "01":
        monkeypatch.setenv("PMI_RANK", rank)
        statuses.append(main(["run", "script.py"]))
    out, err = capsys.readouterr()
    assert (statuses, out, err.count("conda install")) == ([1, 0], "", 1)
    assert signal.getsignal(signal.SIGINT) is handler
