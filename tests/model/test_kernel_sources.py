"""What can reach a kernel, found by following every name that it reads through the source."""

import ast
from functools import cache
from pathlib import Path

import pipeline
from pipeline.model import jit, kernel_cache

ROOT = Path(pipeline.__file__).parents[1]
PRODUCT = sorted([*ROOT.glob("pipeline/**/*.py"), *ROOT.glob("flows/**/*.py")])


@cache
def tree(path):
    return ast.parse(path.read_text(encoding="utf-8"))


def file_of(module):
    path = ROOT.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def reach(path, name, seen):
    """Add to `seen` each (file, name) of the product that this name's value is made from."""
    if (path, name) in seen or not path.is_relative_to(ROOT / "pipeline") or path.name == "arrays.py":
        return  # arrays.py holds only aliases for annotations
    seen.add((path, name))
    if path == Path(jit.__file__):
        return  # its decorators and options come from no other file
    for statement in tree(path).body:
        if isinstance(statement, ast.Import):
            assert not any(alias.name.startswith("pipeline") for alias in statement.names), "cannot follow it"
        elif isinstance(statement, ast.ImportFrom):
            assert not statement.level, "cannot follow a relative import"
            for alias in statement.names:
                module, _, attribute = name.partition(".")
                if module == (alias.asname or alias.name):
                    if (submodule := file_of(f"{statement.module}.{alias.name}")).exists():
                        reach(submodule, attribute, seen)
                    else:
                        reach(file_of(statement.module), alias.name, seen)
        elif name.partition(".")[0] in bound_by(statement):
            for node in ast.walk(statement):
                if isinstance(node, ast.Name):
                    reach(path, node.id, seen)
                elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                    reach(path, f"{node.value.id}.{node.attr}", seen)


def bound_by(statement):
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    names = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
    return {node.id for node in names if isinstance(node.ctx, ast.Store)}


def test_the_digest_covers_the_files_that_reach_a_kernel_and_no_others():
    kernels = [
        (path, name)
        for path in PRODUCT
        if "pipeline.model.jit" in path.read_text(encoding="utf-8")
        for statement in tree(path).body
        if any(isinstance(node, ast.Name) and node.id == "compiled" for node in ast.walk(statement))
        for name in bound_by(statement)
    ]
    assert len(kernels) > 10
    shared = set()
    for path, name in kernels:
        reach(path, name, seen := set())
        shared |= {other for other, _ in seen} - {path}
    assert sorted(path.relative_to(ROOT / "pipeline").as_posix() for path in shared) == [
        *kernel_cache.SHARED_SOURCES
    ]


def test_only_the_compilers_own_modules_import_numba_and_only_its_top_level():
    imports = {
        (path.relative_to(ROOT).as_posix(), module)
        for path in PRODUCT
        if "numba" in path.read_text(encoding="utf-8")
        for node in ast.walk(tree(path))
        if isinstance(node, ast.Import | ast.ImportFrom)
        for module in ([node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names])
        if module.partition(".")[0] == "numba"
    }
    assert imports == {
        (f"pipeline/model/{name}.py", "numba") for name in ("jit", "kernel_cache", "kernel_list")
    }
