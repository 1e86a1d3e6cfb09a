import ast

from pipeline.resources import resource


def test_no_kernel_calls_a_separately_compiled_one():
    """Its last bits would depend on what came from the cache. `merged` and `inlined` are for that."""
    files = (resource("data").parent / "pipeline").rglob("*.py")
    kernels = [
        (node, {mark.id for mark in node.decorator_list if isinstance(mark, ast.Name)})
        for path in files
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.FunctionDef)
    ]
    separate = {node.name for node, marks in kernels if "compiled" in marks}
    callers = [node for node, marks in kernels if marks & {"compiled", "merged", "inlined"}]
    called = {
        call.func.id
        for node in callers
        for call in ast.walk(node)
        if isinstance(call, ast.Call) and isinstance(call.func, ast.Name)
    }
    assert len(separate) > 10
    assert sorted(called & separate) == ["_scratch"]  # it only allocates
