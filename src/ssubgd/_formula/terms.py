"""Expand the text of a formula into terms, and notice where an operator was meant as arithmetic.

formulaic reads the notation. Its operators are set algebra that drops without a word whatever
makes no sense as a set, so each step is looked at here before it is taken.
"""

import difflib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos import tokenize
from formulaic.parser.types import ASTNode, OrderedSet, Token
from formulaic.parser.types import Factor as Symbol
from formulaic.parser.types import Term as Product

from ssubgd._base.errors import InputError
from ssubgd._design.whitening import MAX_COLUMNS
from ssubgd._formula.advice import EXAMPLE, for_syntax
from ssubgd._formula.scanning import QUOTED, binds_unlike_r, masked, mentioned_names, split
from ssubgd._io import fold, listing

# Terms on the way to the result may later be taken away again.
_MOST_TERMS, _MOST_PAIRS = 4 * MAX_COLUMNS, 10**6
_INTERCEPT = Product([Symbol("1", eval_method="literal")])


@dataclass(frozen=True)
class Term:
    factors: tuple[str, ...]
    scale: float = 1.0
    is_fixed_effect: bool = False

    @property
    def label(self) -> str:
        return ":".join(self.factors) or "Intercept"


@dataclass
class Expansion:
    """A formula as an outcome and terms, which name their factors by their text."""

    outcome: str = ""
    terms: list[Term] = field(default_factory=list)
    code: dict[str, str] = field(default_factory=dict)  # of each factor that is not a bare column
    outcome_is_arithmetic: bool = False
    refusals: list[str] = field(default_factory=list)  # which a saved fit is spared
    doubts: list[str] = field(default_factory=list)
    nestings: list[tuple[str, str]] = field(default_factory=list)  # a / b, which may be a ratio


def expand(formula: str, columns: Sequence[str], set_aside: Sequence[str] = ()) -> Expansion:
    """`columns` are those that "." may stand for, and `set_aside` the others of the data."""
    try:
        return _Expander(formula, columns, set_aside).result
    except InputError:
        raise
    except (FormulaicError, SyntaxError, ValueError, TypeError, RecursionError) as error:
        detail = (str(error).strip().splitlines() or [""])[0].rstrip(".")
        raise InputError(
            f"Cannot read the formula {formula!r}: {detail}. {for_syntax(masked(formula))}"
        ) from None


class _Expander:
    def __init__(self, formula: str, columns: Sequence[str], set_aside: Sequence[str]) -> None:
        self.result = Expansion()
        self._formula = formula
        self._known = {fold(name): name for name in (*columns, *set_aside)}
        self._aliases: dict[str, str] = {}
        self._meant_no_intercept = self._has_dot = False
        sides = split(formula, "~")
        if len(sides) != 2 or not sides[0].strip():
            raise InputError(f"The formula {formula!r} needs one outcome before the ~. {EXAMPLE}")
        right, *fixed = split(sides[1], "|")
        taken = {name for text in (sides[0], *fixed) for name in mentioned_names(text)}
        self._others = [name for name in columns if name not in taken]
        self._not_in_dot = {fold(name) for name in (*taken, *set_aside)}
        self.result.outcome = self._outcome(sides[0].strip())
        terms = self._terms(right)
        if fixed:
            effects = {term.factors: term for term in self._fixed_effects(fixed)}
            terms = [Term(()), *(t for t in terms if t.factors and t.factors not in effects)]
            terms += effects.values()
        if not terms:
            raise InputError(f"The formula {formula!r} has no regressor, not even an intercept.")
        if len(terms) > MAX_COLUMNS:
            raise _too_many(f"{len(terms):,}")
        self.result.terms = sorted(terms, key=lambda term: len(term.factors))

    def _outcome(self, text: str) -> str:
        """The left side is arithmetic, as in R."""
        tokens = [token for token in tokenize(text) if token.kind is not Token.Kind.CONTEXT]
        if len(tokens) != 1 or tokens[0].kind not in (Token.Kind.NAME, Token.Kind.PYTHON):
            text = "**".join(split(text, "^", nested=True))
            # R adds these up, whereas statsmodels and fixest take them for several outcomes.
            summed = [part for part in split(text, "+") if mentioned_names(part)]
            if len(summed) > 1 or any(len(split(text, mark)) > 1 for mark in ":|,"):
                raise InputError(
                    f"The formula {self._formula!r} needs one outcome before the ~. Fit each "
                    "outcome on its own, or put arithmetic inside I(), as in I(y + z)."
                )
            self.result.outcome_is_arithmetic = True
            text = f"I({text})"
        (term,) = self._evaluate(text, intercept=False)
        return self._text(term.factors[0])

    def _terms(self, text: str) -> list[Term]:
        products = self._evaluate(f"~ {text}", intercept=True)
        if self._meant_no_intercept and _INTERCEPT in products:
            self.result.doubts.append(
                "A 0 or -1 inside parentheses does not remove the intercept, which was fitted. "
                "Write y ~ 0 + x for a model without one, or I(x - 1) for arithmetic."
            )
        terms: dict[frozenset[str], Term] = {}
        for product in products:
            names, scale = [], 1.0
            for symbol in product.factors:
                if symbol.eval_method is not Symbol.EvalMethod.LITERAL:
                    names.append(self._text(symbol))
                elif symbol.expr.replace(".", "", 1).isnumeric():
                    scale *= float(symbol.expr)
                else:
                    raise ValueError(f"{symbol.expr} is text. Put a column's name in backticks")
            if (not names and product != _INTERCEPT) or frozenset(names) in terms:
                raise InputError(
                    f"Cannot read the formula {self._formula!r}: it has a number among its terms. "
                    "Put arithmetic inside I(), as in I(x / 100)."
                )
            terms[frozenset(names)] = Term(tuple(names), scale)
        return list(terms.values())

    def _fixed_effects(self, parts: list[str]) -> Iterator[Term]:
        """One categorical factor each. state^year has a level for each pair that occurs."""
        if len(parts) > 1:
            raise InputError(
                "A formula has at most one |, before its fixed effects. There are no instruments."
            )
        for effect in split(parts[0], "+"):
            if effect.strip() in ("0", "1"):
                continue
            names = []
            for text in (text for piece in split(effect, "^") for text in split(piece, ":")):
                tokens = list(tokenize(text))
                kinds = [token.kind for token in tokens]
                if kinds not in ([Token.Kind.NAME], [Token.Kind.PYTHON]) or text.strip()[-1] == "]":
                    raise InputError(
                        f"Cannot read the fixed effect {effect.strip()!r}. After the |, write "
                        "state + year, or state^year for each pair. A slope for each state goes "
                        "before the |, as C(state):x."
                    )
                if kinds == [Token.Kind.NAME]:
                    names.append(text.strip())
                else:
                    (term,) = self._evaluate(text, intercept=False)
                    names.append(self._text(term.factors[0]))
            label = "^".join(names)
            if len(names) > 1 or not label.startswith("C("):
                label = f"C({label})"
                crossed = f"C(_crossed({', '.join(names)}))"
                self.result.code[label] = crossed if len(names) > 1 else label
            yield Term((label,), is_fixed_effect=True)

    def _text(self, symbol: Symbol) -> str:
        if symbol.eval_method is not Symbol.EvalMethod.PYTHON:
            return str(symbol.expr)
        text = re.sub(r"_quoted\d+_", lambda found: self._aliases[found[0]], symbol.expr)
        self.result.code[text] = text
        return text

    def _alias(self, found: re.Match[str]) -> str:
        """formulaic would give `x-1` and `x+1` one name inside a call."""
        if found[1] is None:
            return found[0]
        known = (alias for alias, name in self._aliases.items() if name == found[0])
        alias = next(known, f"_quoted{len(self._aliases)}_")
        self._aliases[alias] = found[0]
        return alias

    def _evaluate(self, text: str, intercept: bool) -> OrderedSet[Product]:
        for code in [token.token for token in tokenize(text) if token.kind is Token.Kind.PYTHON]:
            aliased = QUOTED.sub(self._alias, code)
            text = text.replace(code, aliased)
            if binds_unlike_r(aliased.strip()):
                self.result.refusals.append(
                    f"In {code}, & and | are applied before the comparisons. Put each comparison "
                    "in parentheses, as in I((age >= 25) & (age < 65)), or write `and` and `or`."
                )
        # Without recursion, since a long sum is a deep tree.
        nodes = [DefaultFormulaParser(include_intercept=intercept).get_ast(text)]
        for node in nodes:
            nodes.extend(node.args if isinstance(node, ASTNode) else ())
        values: dict[int, OrderedSet[Product]] = {}
        for node in reversed(nodes):
            if isinstance(node, ASTNode):
                values[id(node)] = self._apply(node, [values[id(arg)] for arg in node.args])
            else:
                values[id(node)] = node.to_terms()
        return values[id(nodes[0])]

    def _apply(self, node: ASTNode, operands: list[OrderedSet[Product]]) -> OrderedSet[Product]:
        match node.operator.symbol, operands:
            case ".", []:
                self._has_dot = True
                return OrderedSet(Product([Symbol(n, eval_method="lookup")]) for n in self._others)
            case "**" | "^" as mark, [base, exponent]:
                return self._power(mark, base, exponent)
            case "-", [*kept, removed]:
                self._check_removal(kept[0] if kept else OrderedSet(), removed)
            case "*" | ":" | "/" | "in" as mark, [left, right]:
                self._check_product(mark, left, right)
        return node.operator.to_terms(*operands)

    def _power(
        self, mark: str, base: OrderedSet[Product], exponent: OrderedSet[Product]
    ) -> OrderedSet[Product]:
        power = " + ".join(map(str, exponent))
        if len(base) == 1:
            name = self._show(next(iter(base)))
            self.result.refusals.append(
                f"In a formula, {mark} crosses terms and leaves {name} as it is. "
                f"Write a power as I({name}**{power or 2}), with all its arithmetic inside the I()."
            )
            return base
        if not power.isdecimal() or not base:
            raise ValueError(f"{mark} needs terms before it and a whole number after it")
        crossed = base
        for _ in range(min(int(power), len(base)) - 1):
            crossed = _crossed(crossed, base)
        return crossed

    def _check_removal(self, kept: OrderedSet[Product], removed: OrderedSet[Product]) -> None:
        if any(term in kept for term in removed) and len(removed) > 1:
            removed = OrderedSet(term for term in removed if len(term.factors) == 1)
        for term in removed - kept:
            name, is_name = self._show(term), term.factors[0].eval_method.value == "lookup"
            if term == _INTERCEPT:
                self._meant_no_intercept = True
            elif is_name and len(term.factors) == 1 and fold(name) not in self._known:
                absent = f"The formula removes {name}, but the data have no such column."
                if close := difflib.get_close_matches(fold(name), self._known, n=1):
                    meant = listing([self._known[close[0]]])
                    self.result.refusals.append(f"{absent} Did you mean {meant}?")
                else:
                    self.result.doubts.append(f"{absent} Check its name, or leave it out.")
            elif not (self._has_dot and fold(name) in self._not_in_dot):
                self.result.doubts.append(
                    f"'- {name}' had no effect: in a formula, - removes a term, and that is none "
                    f"of the terms before it. Write a difference inside I(), as in I(a - b)."
                )

    def _check_product(
        self, mark: str, left: OrderedSet[Product], right: OrderedSet[Product]
    ) -> None:
        if len(left) * len(right) > _MOST_TERMS and mark in "*:":
            _crossed(left, right)
        if not left or not right:
            self.result.refusals.append(
                f"One side of a {mark} in the formula is left without terms. Put arithmetic "
                "inside I(), as in I(x * -z)."
            )
            return
        first, last = next(iter(right)), list(left)[-1]
        is_product = all(set(term.factors) <= set(last.factors) for term in left)
        if len(right) == 1 and is_product and set(first.factors) <= set(last.factors):
            name = self._show(first)
            self.result.doubts.append(
                f"In a formula, {name} {mark} {name} is {name} itself, and was fitted so. Write a "
                f"square as I({name}**2)."
            )
        elif mark == "/" and last.degree:
            self.result.nestings.append((self._text(last.factors[-1]), self._show(first)))

    def _show(self, term: Product) -> str:
        return ":".join(map(self._text, term.factors))


def _crossed(left: OrderedSet[Product], right: OrderedSet[Product]) -> OrderedSet[Product]:
    """Every product of a term from each side, given up as soon as there are too many."""
    products: dict[Product, None] = {}
    for done, term in enumerate(left):
        products.update(dict.fromkeys(term * other for other in right))
        if len(products) > _MOST_TERMS or done * len(right) > _MOST_PAIRS:
            raise _too_many(f"at least {len(products):,}")
    return OrderedSet(products)


def _too_many(count: str) -> InputError:
    return InputError(
        f"The formula has too many terms, {count}; the limit is {MAX_COLUMNS:,} columns. "
        "Use fewer regressors or interactions."
    )
