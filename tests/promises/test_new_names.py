"""What lands is released, so nothing becomes public by accident."""

import inspect
import json
from pathlib import Path

from tests.promises import interface

RELEASED = json.loads(
    (Path(__file__).parents[1] / "data/released_0.2/interface.json").read_text("utf-8")
)["names"]

# For each name, the members and parameters that the latest release lacks. A member stands under
# the class that defines it, and is followed by the parameters that a released method has gained.
ADDED = {
    "Bifurcation": "crossing follow simulation study tangent",
    "Boussinesq": "enthalpy_at",
    "Branch": "plot rows simulation study",
    "Complex": "graded(edges) moved with_boundaries(interior) write(order)",
    "Contact": "CHOICES conductance",
    "Cylinder": "direction point radius",
    "Equation": "advection(capacity) mass_coefficient weighted",
    "Field": (
        "at(outside) gradient integral(over) maximum(over) mean minimum(over) "
        "plot(mirrored) slice write"
    ),
    "Heat": "conductivity diffusivity_at enthalpy_at heat_capacity source velocity",
    "Inflow": "flow_rate",
    "NavierStokes": "diffusivity_at mean_velocity swirl",
    "Outflow": "compliance resistance",
    "PlanarComplex": "extruded revolved",
    "PointSource": "point strength",
    "Poisson": "diffusivity_at",
    "Sensitivity": "gradient simulation value",
    "Simulation": "driving_force report write(swept)",
    "Slip": "length stress surface_tension",
    "Tensor": "data",
    "TimeAverage": "fields mean rms start",
    "bulk": "field name sim",
    "continuation": "initial interval make_equation quantity solver tolerance",
    "exact.EthierSteinman": "a box d pressure steady velocity viscosity vorticity",
    "flow_rate": "name sim",
    "heat_flow": "carried",
    "meshes.ball": "level radius",
    "meshes.cube": "stretch",
    "read_fields": "max_bytes path",
    "sensitivity": "initial make_equation parameters quantity solver tolerance",
    "torque": "about name sim",
    "trace": "points until velocity",
}

# Members that the release marks as internal in their docstrings. This list may only shrink.
INTERNAL = {
    *("coarsening", "locator", "nearest_image", "warn_of_unknown_curves"),
    *("on_mesh", "restricted", "imposed", "elements", "quadrature", "stiffness_blocks"),
    *(
        "dual_volumes",
        "nonzero_dual_volumes",
        "shared_inverse",
        "shared_laplacian",
        "shared_matrix",
    ),
}
OBJECTS = interface.public_objects()


def names(parameters):
    return {name for name, _, _ in parameters or () if name[0] != "_"}


def is_internal(kind, member):
    return (inspect.getdoc(getattr(kind, member, None)) or "").startswith("Internal")


def offered(entry):
    """The parameters and members of a description, and each member's parameters."""
    members = entry.get("members", {})
    inner = {f"{member}({name})" for member in members for name in names(members[member])}
    return names(entry["parameters"]) | set(members) | inner


def additions(name):
    thing = OBJECTS[name]
    entry = interface.describe(thing)
    known = [RELEASED[name]] if name in RELEASED else []
    known += [interface.describe(OBJECTS[base]) for base in entry.get("bases", ())]
    known += [RELEASED["StreamFunctionNS"]] if name == "NavierStokes" else []
    new = offered(entry).difference(*map(offered, known))
    new = {each for each in new if "(" not in each or each.split("(")[0] not in new}
    return {each for each in new if not is_internal(thing, each.split("(")[0])}


def test_the_new_names_are_those_that_are_meant():
    found = {name: new for name in OBJECTS if (new := additions(name)) or name not in RELEASED}
    assert found == {name: set(added.split()) for name, added in ADDED.items()}


def test_no_further_member_is_private_only_by_its_docstring():
    classes = [kind for kind in OBJECTS.values() if inspect.isclass(kind)]
    found = {
        name for kind in classes for name in interface.members(kind) if is_internal(kind, name)
    }
    assert found == INTERNAL
