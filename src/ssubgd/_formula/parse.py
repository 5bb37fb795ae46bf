"""Parse a formula into factors that can be evaluated on any batch of rows."""

import ast
import builtins
import re
from collections.abc import Sequence
from dataclasses import dataclass

from ssubgd._base.errors import InputError
from ssubgd._design.whitening import MAX_COLUMNS
from ssubgd._formula import advice
from ssubgd._formula.expressions import FUNCTIONS, Expression, column_name, lookup, operator_call
from ssubgd._formula.scanning import QUOTED, masked
from ssubgd._formula.terms import expand
from ssubgd._io import fold

_RESERVED = {"np", "pd", "contr", "Treatment", "Sum", "Poly", "Helmert", "Diff"}
# As in R, Stata and pandas' query, these come after the comparisons of a subset.
_CONNECTIVES = re.compile(QUOTED.pattern + r"|&&?|\|\|?|!(?!=)")


@dataclass(frozen=True)
class StatefulCall:
    """A call such as center(x), whose result depends on what it has learnt from all rows."""

    key: str
    function: str
    whole: Expression
    argument: Expression


class ParsedFormula:
    """`columns` are the names that "." stands for, and `set_aside` the data's other names."""

    def __init__(self, formula: str, columns: Sequence[str], set_aside: Sequence[str] = ()) -> None:
        self.formula, self.columns, self.set_aside = formula, list(columns), list(set_aside)
        self.expansion = expand(formula, columns, set_aside)
        self.terms = self.expansion.terms
        self.stateful: dict[str, StatefulCall] = {}  # inner calls come first
        self.labels: set[str] = set()  # columns that may mix numbers and words
        self._known = {fold(name) for name in (*columns, *set_aside)}
        self.outcome = self._factor(self.expansion.outcome)
        names = dict.fromkeys(name for term in self.terms for name in term.factors)
        if self.outcome.text in names:
            raise InputError(f"{self.outcome.text} is on both sides of the formula. Remove one.")
        self.regressors = [self._factor(name) for name in names]

    def condition(self, subset: str) -> Expression:
        """A row filter, as an expression with the values of `operators.verdict`."""
        words = {"&": " and ", "|": " or ", "!": " not "}
        code = _CONNECTIVES.sub(lambda found: words.get(found[0][0], found[0]), subset)
        try:
            if "#" in masked(code):
                raise SyntaxError
            tree = _Rewriter(self, f"({code})").tree()
        except (SyntaxError, ValueError):
            example = (
                "Write a condition, with == for equality, as in \"age >= 25 and state == 'NY'\"."
            )
            remedy = advice.for_syntax(masked(code), example)
            raise InputError(f"Cannot read the subset {subset!r}. {remedy}") from None
        condition = Expression(f"the subset {subset!r}", operator_call("verdict", tree))
        if "_states" in ast.unparse(tree):
            raise InputError("A subset cannot use center(), scale() or the like. Write a number.")
        if not condition.variables:
            raise InputError(f"The subset {subset!r} uses no column of the data.")
        return condition

    def _factor(self, text: str) -> Expression:
        code = self.expansion.code.get(text)
        expression = Expression(text, _Rewriter(self, code).tree() if code else lookup(text))
        if not expression.variables:
            raise InputError(f"{text} in the formula uses no column of the data.")
        return expression


class _Rewriter(ast.NodeTransformer):
    """Turns columns into lookups, and hands each stateful transform its state."""

    def __init__(self, formula: ParsedFormula, text: str) -> None:
        self._formula = formula
        self._text = text
        self._known = formula._known
        self._bound: set[str] = set()

    def tree(self) -> ast.expr:
        code = QUOTED.sub(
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
        return node if is_python else lookup(name)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        dotted = ast.unparse(node)
        return lookup(dotted) if fold(dotted) in self._known else self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not isinstance(node.func, ast.Name):
            return self.generic_visit(node)
        function, key = node.func.id, ast.unparse(node)
        match node.args:
            case [ast.Constant(value=str(name))] if function == "Q":
                return lookup(name)
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        labels = node.args[: {"C": 1, "_crossed": len(node.args)}.get(function, 0)]
        self._formula.labels.update(filter(None, map(column_name, labels)))
        if getattr(FUNCTIONS.get(function), "__is_stateful_transform__", False):
            if not node.args:
                raise InputError(f"{key} needs its column as the first argument, without a name.")
            _refuse_too_wide(key, function, node)
            node.keywords.append(ast.keyword("_state", lookup(key, "_states")))
            values = ast.Name("_values", ast.Load())
            whole = Expression(key, ast.Call(node.func, [values, *node.args[1:]], node.keywords))
            if whole.variables:
                remedy = advice.for_absent_column(whole.variables[0]) or ""
                raise InputError(f"Only the first argument of {key} may use a column. {remedy}")
            argument = Expression(f"the argument of {key}", node.args[0])
            self._formula.stateful[key] = StatefulCall(key, function, whole, argument)
        return node


def _refuse_too_wide(key: str, function: str, call: ast.Call) -> None:
    if function in ("center", "scale", "standardize", "lag"):
        return
    for node in [*call.args[1:2], *(k.value for k in call.keywords if k.arg in ("df", "degree"))]:
        setting = Expression(key, node)
        size = None if setting.variables else setting.evaluate({}, {})
        if isinstance(size, int | float) and size > MAX_COLUMNS:
            raise InputError(
                f"{key} makes {size:,.0f} columns, above the limit of {MAX_COLUMNS:,}."
            )
