"""Parse a formula into factors that can be evaluated on any batch of rows."""

import ast
import builtins
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.parser.algos import tokenize
from formulaic.transforms import TRANSFORMS

from ssubgd._base.errors import InputError
from ssubgd._design.whitening import MAX_COLUMNS
from ssubgd._io.columns import fold

Columns = Mapping[str, Any]
TransformStates = dict[str, dict[str, Any]]

_STRING_OR_BACKTICKS = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`([^`]*)`""")
_RESERVED = {"np", "pd", "contr", "Treatment", "Sum", "Poly", "Helmert", "Diff"}


@dataclass(frozen=True)
class Categories:
    """What C() returns. formulaic's own C() hides the contrasts and levels in a closure."""

    data: Any
    contrasts: Any = None
    levels: Iterable[Any] | None = None


_FUNCTIONS = {
    **{name: function for name, function in TRANSFORMS.items() if name != "hashed"},
    "C": Categories,
    "pd": pd,
    "sqrt": np.sqrt,
}


@dataclass(frozen=True)
class StatefulCall:
    """A call such as center(x), whose result depends on what it has learnt from all rows."""

    key: str
    function: str
    whole: "Expression"
    argument: "Expression"


class Expression:
    """Python code from a formula. Columns are looked up by name and never become code."""

    def __init__(self, text: str, tree: ast.expr) -> None:
        self.text = text
        self._code = compile(ast.fix_missing_locations(ast.Expression(tree)), "formula", "eval")
        looked_up = (_column_name(node) for node in ast.walk(tree))
        self.variables = list(dict.fromkeys(name for name in looked_up if name is not None))
        self.is_column = _column_name(tree) is not None
        self.is_elementwise = _is_elementwise(tree)

    def evaluate(self, columns: Columns, states: TransformStates, **more: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                scope = {**_FUNCTIONS, "_columns": columns, "_states": states, **more}
                return eval(self._code, scope)
        except Exception as error:
            if isinstance(error, MemoryError):
                raise
            detail = " ".join(str(error).split())[:300].rstrip(".")
            raise InputError(
                f"Cannot compute {self.text}: {detail}. {self._advice(columns, error)}".strip()
            ) from error

    def _advice(self, columns: Columns, error: Exception) -> str:
        if "^" in self.text:
            return "Write a power with **, as in I(age**2)."
        if isinstance(error, NameError):
            return "A formula knows its transforms, np and pd. Put anything else in a column."
        words = [name for name in self.variables if columns[name].dtype.kind == "O"]
        return f"Note that {words[0]!r} holds text, not numbers." if words else ""


@dataclass(frozen=True)
class Term:
    label: str
    factors: tuple[str, ...]
    scale: float


class ParsedFormula:
    """`factors` holds the outcome first. `columns` are the names that "." stands for."""

    def __init__(self, formula: str, columns: Sequence[str]) -> None:
        self.formula = formula
        self.columns = list(columns)
        self.factors: dict[str, Expression] = {}
        self.stateful: dict[str, StatefulCall] = {}  # inner calls come first
        self.labels: set[str] = set()  # columns that may mix numbers and words
        outcome, regressors = _sides(formula, self.columns)
        self.outcome = self._term(outcome).factors[0]
        self.terms = [self._term(term) for term in regressors]
        self.regressors = list(dict.fromkeys(f for term in self.terms for f in term.factors))
        if self.outcome in self.regressors:
            raise InputError(f"{self.outcome} is on both sides of the formula. Remove one.")

    def _term(self, term: Any) -> Term:
        names, scale = [], 1.0
        for factor in term.factors:
            if factor.eval_method.value == "literal":
                scale *= float(factor.expr)
                continue
            names.append(factor.expr)
            if factor.expr not in self.factors:
                is_name = factor.eval_method.value == "lookup"
                tree = _lookup(factor.expr) if is_name else _Rewriter(self, factor.expr).tree()
                self.factors[factor.expr] = Expression(factor.expr, tree)
                if not self.factors[factor.expr].variables:
                    raise InputError(f"{factor.expr} in the formula uses no column of the data.")
        return Term(":".join(names) or "Intercept", tuple(names), scale)


def column_expression(name: str) -> Expression:
    return Expression(name, _lookup(name))


def mentioned_names(formula: str) -> list[str]:
    """Words of a formula that may be columns. They are needed to find a file's header."""
    if not isinstance(formula, str):
        raise InputError("The first argument is the formula, as text such as 'y ~ x + C(state)'.")
    found = re.findall(r"`([^`]*)`|Q\(['\"](.*?)['\"]\)|\b([^\W\d][\w.]*+)(?!\s*\()", formula)
    return list(dict.fromkeys("".join(groups) for groups in found))


def _sides(formula: str, columns: list[str]) -> tuple[Any, Any]:
    example = "Write it as in 'log(wage) ~ educ + I(age**2) + C(state)'."
    # formulaic itself would leave y among the regressors of "scale(y) ~ .".
    outcomes = mentioned_names(formula.partition("~")[0])
    others = [name for name in columns if name not in outcomes]
    try:
        parsed = Formula(formula, _context={"__formulaic_variables_available__": others})
        tokens = list(tokenize(formula))
    except (FormulaicError, SyntaxError, ValueError, TypeError) as error:
        detail = (str(error).strip().splitlines() or [""])[0].rstrip(".")
        raise InputError(f"Cannot read the formula {formula!r}: {detail}. {example}") from None
    for before, token in pairwise(tokens):
        if token.token in ("^", "**") and before.kind.value in ("name", "python"):
            raise InputError(
                f"In a formula, {token.token} crosses terms and leaves {before.token} as it is. "
                f"Write a power as I({before.token}**2)."
            )
    left, right = getattr(parsed, "lhs", None), getattr(parsed, "rhs", None)
    if not isinstance(left, SimpleFormula) or [term.degree for term in left] != [1]:
        raise InputError(f"The formula {formula!r} needs one outcome before the ~. {example}")
    if len(left[0].factors) > 1:
        raise InputError(f"Put the outcome of {formula!r} inside I(), as in I(100 * y).")
    if not isinstance(right, SimpleFormula):
        raise InputError("A formula cannot have parts split by |. Add fixed effects as C(name).")
    if not len(right):
        raise InputError(f"The formula {formula!r} has no regressor, not even an intercept.")
    if len(right) > MAX_COLUMNS:
        raise InputError(
            f"The formula has {len(right):,} terms, above the limit of {MAX_COLUMNS:,} columns. "
            "Use fewer regressors or interactions."
        )
    return left[0], right


def _lookup(name: str, mapping: str = "_columns") -> ast.expr:
    return ast.Subscript(ast.Name(mapping, ast.Load()), ast.Constant(name), ast.Load())


def _column_name(node: ast.AST) -> str | None:
    match node:
        case ast.Subscript(value=ast.Name(id="_columns"), slice=ast.Constant(value=str(name))):
            return name
    return None


def _is_elementwise(node: ast.expr) -> bool:
    """True where the form alone shows that each row is computed by itself."""
    match node:
        case ast.BinOp(left, operator, right) if not isinstance(operator, ast.MatMult):
            return _is_elementwise(left) and _is_elementwise(right)
        case ast.Compare(left, [test], [right]) if not isinstance(test, ast.In | ast.NotIn):
            return _is_elementwise(left) and _is_elementwise(right)
        case ast.Call(ast.Name("I" | "C" | "log" | "exp" | "sqrt"), [inner], []):
            return _is_elementwise(inner)
    return isinstance(node, ast.Constant) or _column_name(node) is not None


class _Rewriter(ast.NodeTransformer):
    """Turns columns into lookups, and hands each stateful transform its state."""

    def __init__(self, formula: ParsedFormula, text: str) -> None:
        self._formula = formula
        self._text = text
        self._known = {fold(name) for name in formula.columns}
        self._bound: set[str] = set()

    def tree(self) -> ast.expr:
        code = _STRING_OR_BACKTICKS.sub(
            lambda found: found[0] if found[1] is None else f"Q({found[1]!r})", self._text
        )
        tree = ast.parse(code.strip(), mode="eval").body
        for node in ast.walk(tree):
            if isinstance(node, ast.arg):
                self._bound.add(node.arg)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                self._bound.add(node.id)
        return self.visit(tree)

    def visit_Name(self, node: ast.Name) -> ast.expr:
        name = node.id
        if name in self._bound or (name in _RESERVED and name not in self._formula.columns):
            return node
        is_python = hasattr(builtins, name) and fold(name) not in self._known
        return node if is_python else _lookup(name)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        dotted = ast.unparse(node)
        return _lookup(dotted) if fold(dotted) in self._known else self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        with_text = any(isinstance(getattr(side, "value", 0), str) for side in node.comparators)
        self.generic_visit(node)
        if with_text and (name := _column_name(node.left)):
            self._formula.labels.add(name)
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not isinstance(node.func, ast.Name):
            return self.generic_visit(node)
        function, key = node.func.id, ast.unparse(node)
        match node.args:
            case [ast.Constant(value=str(name))] if function == "Q":
                return _lookup(name)
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        if function == "C" and node.args and (label := _column_name(node.args[0])):
            self._formula.labels.add(label)
        if getattr(_FUNCTIONS.get(function), "__is_stateful_transform__", False):
            if not node.args:
                raise InputError(f"{key} needs its column as the first argument, without a name.")
            node.keywords.append(ast.keyword("_state", _lookup(key, "_states")))
            values = ast.Name("_values", ast.Load())
            whole = Expression(key, ast.Call(node.func, [values, *node.args[1:]], node.keywords))
            if whole.variables:
                raise InputError(f"Only the first argument of {key} may use a column.")
            argument = Expression(f"the argument of {key}", node.args[0])
            self._formula.stateful[key] = StatefulCall(key, function, whole, argument)
        return node
