"""The Python code inside a formula: what it reads, and how it is computed on a batch of rows."""

import ast
import copy
import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any, Protocol

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from ssubgd._base.errors import InputError
from ssubgd._formula import advice, operators
from ssubgd._formula.batch import WRITTEN
from ssubgd._formula.levels import crossed
from ssubgd._io.columns import trim

TransformStates = dict[str, dict[str, Any]]


class Columns(Protocol):
    def __getitem__(self, name: str, /) -> pd.Series: ...


@dataclass(frozen=True)
class Categories:
    """What C() returns. formulaic's own C() hides the contrasts and levels in a closure."""

    data: Any
    contrasts: Any = None
    levels: Iterable[Any] | None = None


FUNCTIONS = {
    **{name: function for name, function in TRANSFORMS.items() if name != "hashed"},
    "C": Categories,
    "pd": pd,
    "sqrt": np.sqrt,
    "exp10": lambda x: 10.0**x,  # formulaic's is x**10
    "_crossed": lambda *columns: crossed(
        [c.data if isinstance(c, Categories) else c for c in columns]
    ),
    "_operators": operators,
}
SPLINES = ("bs", "cc", "cr", "cs")
# Functions and methods whose other arguments are settings, and those whose arguments are all data.
_OF_FIRST = {"C", "round", "np.round", "center", "scale", "standardize", "poly", *SPLINES}
_OF_ALL = {"I", "abs", "np.where", "np.clip", "_crossed", "_operators.verdict", "pd.Timestamp"}
_METHODS = {"abs", "between", "clip", "isin", "isna", "notna", "round"}
_ABOUT_MISSING = {"fillna", "isna", "isnan", "isnull", "notna", "notnull", "nan_to_num"}
_TEXT_TYPES = ("str", "'str'", "'string'")
_KEEP_TRUTH = ("logical_", "bitwise_", "invert", "maximum", "minimum", "multiply", "isna")

_ARITHMETIC: dict[type[ast.AST], str] = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"},
    **{ast.FloorDiv: "floordiv", ast.Mod: "mod", ast.MatMult: "matmul"},
    **{ast.USub: "neg", ast.UAdd: "pos"},
}
_LOGIC = {
    **{ast.BitAnd: "and_", ast.BitOr: "or_", ast.BitXor: "xor", ast.Invert: "invert"},
    **{ast.And: "and_", ast.Or: "or_", ast.Not: "invert"},
}
_COMPARISONS = {
    **{ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"},
    **{ast.In: "in", ast.NotIn: "in"},
}
_MATCHING = {"isin", "between", "map", "replace", *_COMPARISONS.values()}


class Expression:
    """Columns are looked up by name, and never become code."""

    def __init__(self, text: str, tree: ast.expr) -> None:
        self.text = text
        tree = _AsWritten().visit(copy.deepcopy(tree))
        self.variables = _variables(tree)
        self.is_column = column_name(tree) is not None
        self.is_elementwise = _is_elementwise(tree)
        self.looks_for_missing = any(
            getattr(node, "attr", None) in _ABOUT_MISSING for node in ast.walk(tree)
        )
        match tree:
            case ast.Call(ast.Name("C"), [inner, *_]):
                self.column = column_name(inner)
            case _:
                self.column = column_name(tree)
        self.doubts: operators.Doubts = {}
        rewriter = _Operators()
        body = ast.Expression(rewriter.visit(tree))
        self.ranked_variables, self.spelt_variables = rewriter.ranked, rewriter.spelt
        self._code = compile(ast.fix_missing_locations(body), "formula", "eval")

    def evaluate(self, columns: Columns, states: TransformStates, **more: Any) -> Any:
        stored = {name: columns[name] for name in self.variables}
        doubles = {
            name: column.astype(np.float64) if column.dtype == np.float32 else column
            for name, column in stored.items()
        }
        scope = {"_columns": doubles, "_stored": stored, "_states": states, "_doubts": self.doubts}
        try:
            with np.errstate(all="ignore"):
                return eval(self._code, {**FUNCTIONS, **scope, **more})
        except Exception as error:
            if isinstance(error, MemoryError):
                raise
            detail = " ".join(str(error).split())[:300].rstrip(".")
            has_remedy = any(word in detail for word in (". Write", ". List", "true nor false"))
            remedy = "" if has_remedy else advice.for_failure(self.text, stored, error)
            remedy = remedy.replace(repr(WRITTEN)[1:-1], "").replace(WRITTEN, "")
            raise InputError(f"Cannot compute {self.text}: {detail}. {remedy}".strip()) from error


def lookup(name: str, mapping: str = "_columns") -> ast.expr:
    return ast.Subscript(ast.Name(mapping, ast.Load()), ast.Constant(name), ast.Load())


def column_name(node: ast.AST) -> str | None:
    match node:
        case ast.Subscript(value=ast.Name(id="_columns"), slice=ast.Constant(value=str(name))):
            return name
    return None


def operator_call(function: str, *arguments: ast.expr | str) -> ast.expr:
    module = ast.Name("_operators", ast.Load())
    nodes = [ast.Constant(a) if isinstance(a, str) else a for a in arguments]
    return ast.Call(ast.Attribute(module, function, ast.Load()), nodes, [])


def _variables(tree: ast.AST) -> list[str]:
    return list(dict.fromkeys(n for n in map(column_name, ast.walk(tree)) if n is not None))


def _has_text(nodes: Iterable[ast.AST | None]) -> bool:
    """Whether any is quoted text, or a list or dictionary of it."""
    items = (i for node in nodes for i in getattr(node, "elts", getattr(node, "keys", [node])))
    return any(isinstance(getattr(item, "value", None), str) for item in items)


def _names_a_level(call: ast.Call) -> bool:
    """As C(x, Treatment("North")) and C(x, levels=["North", "South"]) do."""
    return bool(re.search(r"(reatment\((\w+=)?|levels=[\[(])['\"]", ast.unparse(call)))


def _ufunc(node: ast.expr) -> np.ufunc | None:
    match node:
        case ast.Name(name):
            found = FUNCTIONS.get(name)
        case ast.Attribute(ast.Name("np"), name):
            found = vars(np).get(name)
        case _:
            return None
    return found if isinstance(found, np.ufunc) and found.signature is None else None


def _is_elementwise(node: ast.expr) -> bool:
    """True where the form alone shows that each row is computed by itself."""
    match node:
        case ast.BinOp(left, operator, right) if not isinstance(operator, ast.MatMult):
            data = [left, right]
        case ast.UnaryOp(_, operand):
            data = [operand]
        case ast.BoolOp(_, values):
            data = values
        case ast.Compare(left, [ast.In() | ast.NotIn()], [values]) if not _variables(values):
            data = [left]
        case ast.Compare(left, tests, others) if not {ast.In, ast.NotIn} & set(map(type, tests)):
            data = [left, *others]
        case ast.Attribute(ast.Attribute(inner, "dt"), _):
            data = [inner]
        case ast.Call(function, arguments, keywords) if not any(map(_variables, keywords)):
            name, constant = ast.unparse(function), not any(map(_variables, arguments[1:]))
            has_bins = name == "pd.cut" and any(
                isinstance(bins, ast.List) for bins in arguments[1:2]
            )
            if _ufunc(function) or name in _OF_ALL:
                data = arguments
            elif (name in _OF_FIRST or has_bins) and constant and arguments:
                data = arguments[:1]
            elif isinstance(function, ast.Attribute) and function.attr in _METHODS and constant:
                data = [] if any(map(_variables, arguments)) else [function.value]
            else:
                data = []
        case _:
            return isinstance(node, ast.Constant) or column_name(node) is not None
    return bool(data) and all(map(_is_elementwise, data))


class _AsWritten(ast.NodeTransformer):
    """Marks each use of a column as text, so that its other uses still get its numbers."""

    def generic_visit(self, node: ast.AST) -> ast.AST:
        match node:
            case ast.Compare(left, _, others):
                for pair in itertools.pairwise([left, *others]):
                    for side, other in (pair, pair[::-1]):
                        self._mark(side, _has_text([other]))
            case ast.Call(ast.Name("C"), [data, *_]):
                self._mark(data, _names_a_level(node))
            case ast.Call(ast.Attribute(data, method), arguments) if method in _MATCHING:
                self._mark(data, _has_text(arguments))
            case ast.Attribute(data, "dt" | "str"):
                self._mark(data, True)
        return super().generic_visit(node)

    def _mark(self, node: ast.expr, is_text: bool) -> None:
        if is_text and isinstance(node, ast.Subscript) and (name := column_name(node)):
            node.slice = ast.Constant(name.removesuffix(WRITTEN) + WRITTEN)


class _Operators(ast.NodeTransformer):
    """Puts the functions of `operators` in the place of Python's operators."""

    def __init__(self) -> None:
        self.ranked: set[str] = set()  # whose order matters, if they are categories
        self.spelt: set[str] = set()  # which astype(str) turns into text

    def visit(self, node: ast.AST) -> Any:
        # These work on single values, for which Python's own meaning is the right one.
        is_scalar = isinstance(node, ast.Lambda | ast.ListComp | ast.GeneratorExp)
        is_constant = isinstance(node, ast.BinOp | ast.UnaryOp) and not _variables(node)
        is_power = isinstance(getattr(node, "op", None), ast.BitXor)
        return node if is_scalar or (is_constant and not is_power) else super().visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        return self._apply(node, node.op, [node.left, node.right])

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.expr:
        return self._apply(node, node.op, [node.operand])

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        conditions = [operator_call("truth", self.visit(value)) for value in node.values]
        return operator_call("logic", _LOGIC[type(node.op)], *conditions)

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        if not all(type(test) in _COMPARISONS for test in node.ops):
            return node
        tests, sides = [], [node.left, *node.comparators]
        for test, left, right in zip(node.ops, sides, sides[1:], strict=False):
            call = self._compare(_COMPARISONS[type(test)], left, right)
            is_negated = isinstance(test, ast.NotIn)
            tests.append(operator_call("logic", "invert", call) if is_negated else call)
        return reduce(lambda left, right: operator_call("logic", "and_", left, right), tests)

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        conversion = {"dt": "dates", "str": "text", "add": "number", "sub": "number"}.get(node.attr)
        if node.attr == "cat" and (name := column_name(node.value)):
            self.ranked.add(name)
        is_data = bool(_variables(node.value))
        node.value = self.visit(node.value)
        if conversion and is_data:
            node.value = operator_call(conversion, node.value)
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Attribute(left, method), [right], []) if _variables(left):
                if method == "isin" or method in _COMPARISONS.values():
                    return self._compare(method.removeprefix("is"), left, right)
                if method in ("astype", "map", "apply") and ast.unparse(right) in _TEXT_TYPES:
                    self.spelt.update(filter(None, [column_name(left)]))
                    return operator_call("spelt", self.visit(left))
                if method in ("map", "replace") and (column_name(left) or "").endswith(WRITTEN):
                    node.func = ast.Attribute(operator_call("text", left), method, ast.Load())
                    return node
            case ast.Call(ast.Attribute(left, "between"), [low, high], []):
                ends = self._compare("ge", left, low), self._compare("le", left, high)
                return operator_call("logic", "and_", *ends)
        function = _ufunc(node.func)
        if function and len(node.args) > function.nin:
            # NumPy would write the result into the extra argument.
            base = " For another base, write log10(x) or log2(x)." * (function is np.log)
            raise InputError(f"{ast.unparse(node.func)}() has too many arguments.{base}")
        self.generic_visit(node)
        if function and not function.__name__.startswith(_KEEP_TRUTH):
            node.args = [operator_call("number", argument) for argument in node.args]
        return node

    def _apply(self, node: ast.expr, operator: ast.AST, operands: list[ast.expr]) -> Any:
        for function, names in (("arithmetic", _ARITHMETIC), ("logic", _LOGIC)):
            if name := names.get(type(operator)):
                return operator_call(function, name, *map(self.visit, operands))
        return self.generic_visit(node)

    def _compare(self, test: str, left: ast.expr, right: ast.expr) -> ast.expr:
        if test in ("eq", "ne") and isinstance(right, ast.List | ast.Tuple):  # as in pandas' query
            inside = self._compare("in", left, right)
            return inside if test == "eq" else operator_call("logic", "invert", inside)
        sides = []
        for side in (left, right):
            name = column_name(side)
            sides.append(lookup(name, "_stored") if name else self.visit(copy.deepcopy(side)))
            if name and test not in ("eq", "ne", "in"):
                self.ranked.add(name)
        label = trim(column_name(left) or column_name(right) or "A value in the formula")
        return operator_call("compare", test, *sides, label, ast.Name("_doubts", ast.Load()))
