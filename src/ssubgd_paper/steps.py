"""Describe a workflow step for Snakemake: its function, its settings and its code.

Snakemake reruns a job whose description changes. The Monte Carlo jobs are too dear to rerun at
every edit, and follow their numbers instead: see simulation/reuse.py.
"""

import ast
import hashlib
import json
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from ssubgd._base import versions as _versions

_SOURCE = Path(__file__).resolve().parent.parent
_PACKAGES = ("ssubgd", "ssubgd_paper")


def step(function: str, **settings: Any) -> Callable[[Any], str]:
    """A rule's `step` parameter, for calling "module:function" with these settings.

    A setting may be a function of the wildcards.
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


def versions() -> str:
    """What a stored batch or fit records of the software that made it."""
    return ", ".join(f"{name} {version}" for name, version in _versions().items())


@cache
def fingerprint(module: str) -> str:
    """A hash of a module, its imports from this project, and NumPy's, SciPy's and numba's versions.

    It is blind to comments, docstrings and layout.
    """
    code = [_parse(name)[0] for name in sorted(dependencies(module))]
    libraries = [version for name, version in _versions().items() if name != "ssubgd"]
    return hashlib.sha256("\n".join([*libraries, *code]).encode()).hexdigest()[:16]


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
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")


def _is_ours(module: str) -> bool:
    # A file system that ignores case would take the class Rows for the module rows.
    return module.split(".")[0] in _PACKAGES and module.islower() and _path(module).exists()


@cache
def _parse(module: str) -> tuple[str, list[str]]:
    path = _path(module)
    tree = ast.parse(path.read_text(encoding="utf-8"))
    imports: list[str] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = node.body[1:] if ast.get_docstring(node) is not None else node.body
        elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            # In a package, this block lists the names that it imports on first use.
            node.body = node.body if path.name == "__init__.py" else []
        imports.extend(_imported(node))
    return ast.unparse(tree), imports


def _imported(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names if _is_ours(alias.name))
    elif isinstance(node, ast.ImportFrom) and node.module and _is_ours(node.module):
        yield from (_home(node.module, alias.name) for alias in node.names)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        # A table of "module:name" strings, such as the estimators', imports on first use.
        named = re.fullmatch(r"([\w.]+):\w+", node.value)
        if named and _is_ours(named[1]):
            yield named[1]


@cache
def _home(module: str, name: str) -> str:
    """The module that defines a name, so that one name does not bring in its whole package."""
    if _path(module).name != "__init__.py":
        return module
    for node in ast.walk(ast.parse(_path(module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module != module:
            for alias in node.names:
                if (alias.asname or alias.name) == name and _is_ours(node.module or ""):
                    return _home(node.module or "", alias.name)
    return f"{module}.{name}" if _is_ours(f"{module}.{name}") else module
