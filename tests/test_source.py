"""Rules on the source that no linter checks."""

import ast

from tests.support import ROOT

TREES = {
    path.relative_to(ROOT).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in (ROOT / "ccm_cli").rglob("*.py")
}


def nodes(kind):
    return [(path, node) for path, tree in TREES.items() for node in ast.walk(tree) if isinstance(node, kind)]


def test_ties_are_ordered_alike_on_every_processor():
    """NumPy's default sort orders equal values differently with AVX-512 and without."""
    sorts = [(path, call) for path, call in nodes(ast.Call) if getattr(call.func, "attr", "").startswith("arg")]
    sorts = [(path, call) for path, call in sorts if call.func.attr in ("argsort", "argpartition")]
    assert sorts and [path for path, call in sorts if "kind='stable'" not in ast.unparse(call)] == []
