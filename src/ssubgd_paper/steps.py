"""Describe a workflow step for Snakemake: its function, its settings and its code."""

import ast
import hashlib
import json
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

_SOURCE = Path(__file__).resolve().parent.parent
_PACKAGES = ("ssubgd", "ssubgd_paper")


def step(function: str, **settings: Any) -> Callable[[Any], str]:
    """A rule's `step` parameter, for calling "module:function" with these settings.

    A setting may be a function of the wildcards. Snakemake reruns a job whose parameters change,
    and the fingerprint extends that to the module and everything it imports from this project.
    """

    def describe(wildcards: Any) -> str:
        values = {k: v(wildcards) if callable(v) else v for k, v in settings.items()}
        code = fingerprint(function.partition(":")[0])
        return json.dumps({"function": function, "code": code, "settings": values}, sort_keys=True)

    return describe


def files(wildcards: Any, input: Any, output: Any) -> str:
    """A rule's `files` parameter: its named inputs and outputs, except those named `_...`."""
    named = {
        name: str(paths) if isinstance(paths, str) else [str(path) for path in paths]
        for name, paths in [*input.items(), *output.items()]
        if not name.startswith("_")
    }
    return json.dumps(named)


@cache
def fingerprint(module: str) -> str:
    """A hash of a module and its imports, blind to comments, docstrings and layout."""
    code = "\n".join(_parse(name)[0] for name in sorted(dependencies(module)))
    return hashlib.sha256(code.encode()).hexdigest()[:16]


def dependencies(module: str) -> set[str]:
    """The module and all that it imports from this project, directly or not."""
    found, waiting = set(), [module]
    while waiting:
        name = waiting.pop()
        if name not in found:
            found.add(name)
            waiting.extend(_parse(name)[1])
    return found


def _path(module: str) -> Path:
    path = _SOURCE / module.replace(".", "/")
    return path / "__init__.py" if path.is_dir() and "." in module else path.with_suffix(".py")


@cache
def _parse(module: str) -> tuple[str, list[str]]:
    tree = ast.parse(_path(module).read_text(encoding="utf-8"))
    imports: list[str] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[1:] if ast.get_docstring(node) is not None else node.body
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            node.body = []
        imports.extend(_imported(node))
    ours = [name for name in imports if name.split(".")[0] in _PACKAGES and _path(name).exists()]
    return ast.unparse(tree), ours


def _imported(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        yield node.module
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
