"""Imports run one way, and the solver is entered by its few names."""

import ast
import graphlib
from pathlib import Path

import srmlib
from srmlib import solver

PACKAGE = Path(srmlib.__file__).parent
FILES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): file
    for file in PACKAGE.rglob("*.py")
}


def imports(name):
    """The modules of srmlib that this one imports as it runs, inside its functions too."""
    tree = ast.parse(FILES[name].read_text(encoding="utf-8"))
    tree.body = [node for node in tree.body if "if TYPE_CHECKING" not in ast.unparse(node)[:20]]
    found = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module in FILES:
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {module if module in FILES else node.module for module in inner}
    return found


GRAPH = {name: imports(name) for name in FILES}


def test_imports_have_no_cycle():
    order = list(graphlib.TopologicalSorter(GRAPH).static_order())
    assert order.index("srmlib.solver") < order.index("srmlib.fitting") < order.index("srmlib.cli")


def test_the_solver_is_entered_at_its_top_and_knows_only_models_and_data():
    inside = {name for name in FILES if name.startswith(solver.__name__)}
    for name, used in GRAPH.items():
        if name in inside:
            assert used - inside <= {"srmlib.data", "srmlib.model"}, name
        else:
            assert used & inside <= {solver.__name__}, name
