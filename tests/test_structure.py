"""The direction of imports, the privacy of each package, and what an equation may not ask."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    *("errors", "support", "linear", "derivatives", "plotting", "writers", "exact", "elements"),
    *("complexes", "meshes", "io"),
    *("duals", "hodge", "forms", "fields", "spaces", "boundary", "systems", "terms", "equations"),
    *("nonlinear", "integrators", "stability", "simulation", "parameters", "analysis", "cli"),
]
NAMED_TUPLE_MEMBERS = {"_replace", "_asdict", "_fields", "_make"}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text("utf-8")
    )
    for path in (ROOT / "decflow").rglob("*.py")
    if path.parent.name != "decflow" or not path.name.startswith("__")
}


def package(module):
    return module.split(".")[1]


def imports(module):
    """Every `(module, name)` of decflow that a module imports, in functions and for types too."""
    for node in ast.walk(MODULES[module]):
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("decflow"):
            for alias in node.names:
                whole = f"{node.module}.{alias.name}"
                yield (whole if whole in MODULES else node.module), alias.name
        elif isinstance(node, ast.Import):
            yield from ((a.name, "") for a in node.names if a.name.startswith("decflow"))


def inner_imports(module):
    """Less the root package and the cases, which the command alone loads."""
    return [pair for pair in imports(module) if pair[0] in MODULES]


def test_a_package_imports_only_from_those_before_it():
    assert {package(module) for module in MODULES} == set(LAYERS)
    backward = [
        (module, other)
        for module in MODULES
        for other, _ in imports(module)
        if package(module) != "cli"
        and (other not in MODULES or LAYERS.index(package(other)) > LAYERS.index(package(module)))
    ]
    assert backward == []


def test_no_files_import_each_other_in_a_cycle():
    graph = {module: {other for other, _ in inner_imports(module)} for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def defined_in(name):
    """The attributes that a package assigns, and the functions and classes that it defines."""
    nodes = [node for m, tree in MODULES.items() if package(m) == name for node in ast.walk(tree)]
    names = {n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)}
    stored = [n for n in nodes if isinstance(getattr(n, "ctx", None), ast.Store)]
    return names | {getattr(n, "attr", None) or getattr(n, "id", None) for n in stored}


@pytest.mark.parametrize("name", LAYERS)
def test_a_package_uses_only_the_plain_names_of_another(name):
    own = defined_in(name) | NAMED_TUPLE_MEMBERS
    found = []
    for module in (m for m in MODULES if package(m) == name):
        for other, member in inner_imports(module):
            if package(other) != name and ("._" in other or member.startswith("_")):
                found.append((module, other, member))
        for node in ast.walk(MODULES[module]):
            is_private = isinstance(node, ast.Attribute) and node.attr.startswith("_")
            is_system = is_private and node.attr in ("_exit", "_name")  # of `os` and `ctypes`
            if is_private and not (node.attr.endswith("__") or node.attr in own or is_system):
                found.append((module, node.attr))
    assert found == []


WRITTEN_ONCE = ("boundary", "terms", "equations")
FLAGS_OF_A_STAR = r"\.(has_diagonal_mass|keeps_blocks|can_upwind)$|strain\.is_linear$"
CLASSES_OF_A_KIND = (
    r"\w(Hodge|Complex)\b|Polynomial|DualCell|DualEdge|HybridVel|Linear\b|CellMatrix"
)
SIZES = r"\b(dim|dimension|order)$|points\.shape\[-?1\]$"
CASE_DISTINCTIONS = {
    # The one place where a flow chooses its formulation.
    "flow.navier_stokes: isinstance(self.mesh, TetComplex)",
    # Where the vorticity is eliminated, and where it is too rough for the traction on a wall.
    "flow.stream_function.vorticity: space.has_diagonal_mass",
    "flow.stream_function.viscosity: self.strain.is_linear",
    # Fluid that enters an insulated boundary is upwinded if it can be, and else draws a warning.
    "user.advection: carriers.can_upwind",
}


def asks_for_the_order_or_dimension(node):
    if isinstance(node, ast.Attribute):
        return re.search(FLAGS_OF_A_STAR, ast.unparse(node))
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
        return re.search(CLASSES_OF_A_KIND, ast.unparse(node.args[1]))
    if not isinstance(node, ast.Compare):
        return False
    operands = [node.left, *node.comparators]
    texts = [ast.unparse(each) for each in operands]
    is_with_a_number = any(re.fullmatch(r"[(\[]?[1-3](, [1-3])*[)\]]?", text) for text in texts)
    return any(
        re.search(r"\.order$", text)
        or ("None" in texts and re.search(r"\b(elements|gather)$", text))
        or (is_with_a_number and re.search(SIZES, text))
        for text in texts
    )


def case_distinctions(tree):
    return [ast.unparse(node) for node in ast.walk(tree) if asks_for_the_order_or_dimension(node)]


def test_equations_ask_for_neither_the_order_of_the_star_nor_the_dimension():
    """What differs between the stars, or between triangles and tetrahedra, belongs to a space."""
    found = [
        f"{module.split('.', 2)[-1]}: {text}"
        for module, tree in MODULES.items()
        if package(module) in WRITTEN_ONCE
        for text in case_distinctions(tree)
    ]
    assert sorted(found) == sorted(CASE_DISTINCTIONS)


@pytest.mark.parametrize(
    "code",
    [
        *("mesh.elements is None", "hodge.order > 2", "space.gather is not None"),
        *("isinstance(hodge, HighOrderHodge)", "isinstance(space, int | PolynomialSpace)"),
        *("mesh.dimension == 3", "dim in (2, 3)", "2 < mesh.points.shape[1]"),
    ],
)
def test_each_kind_of_case_distinction_is_found(code):
    assert case_distinctions(ast.parse(code)) == [code]


def test_importing_decflow_loads_no_matplotlib():
    code = "import sys, decflow; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
