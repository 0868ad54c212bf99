"""Arithmetic written as text, so that a file can declare a model without being able to run code."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType
from typing import Any, TypeAlias

import numpy as np

from ecdc_model.errors import InputError

Expression: TypeAlias = str | float


def capped(share: Any) -> Any:
    """``share`` while it is small (1% less at a third, 3% less at a half), bending smoothly to stay below 1."""
    odds = share * (1 + share * (1 + share * (1 + share)))  # the series of share / (1 - share), cut short
    return odds / (1 + odds)


FUNCTIONS = {"exp": np.exp, "log": np.log, "log1p": np.log1p, "sin": np.sin, "cos": np.cos, "abs": np.abs}
FUNCTIONS_OF_TWO = {"min": np.minimum, "max": np.maximum}
BUILT_IN = {**FUNCTIONS, **FUNCTIONS_OF_TWO, "pi": np.pi}
_SCOPE = {"__builtins__": {}, **BUILT_IN, "capped": capped}  # not reserved: it is a function only where it is called
_BY_ARGUMENTS = {1: (*FUNCTIONS, "capped"), 2: tuple(FUNCTIONS_OF_TWO)}


@dataclass(frozen=True)
class Formula:
    names: tuple[str, ...]
    code: CodeType

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return eval(self.code, _SCOPE, values)  # parse() lets only arithmetic through


def _checked(node: ast.expr, names: list[str]) -> ast.expr:
    """Rebuild ``node`` from the allowed forms alone, and collect the names that it uses."""
    match node:
        case ast.Constant(value=int(number) | float(number)):
            return ast.Constant(float(number))  # a power of whole numbers could take for ever
        case ast.Name(id=name) if not callable(BUILT_IN.get(name)) and not name.startswith("_"):
            names += [] if name in BUILT_IN else [name]
            return node
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return ast.UnaryOp(sign, _checked(operand, names))
        case ast.BinOp(left, ast.Add() | ast.Sub() | ast.Mult() | ast.Div() | ast.Pow() as op, right):
            return ast.BinOp(_checked(left, names), op, _checked(right, names))
        case ast.Compare(left, [ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE() as comparison], [right]):
            # As 0 or 1, since NumPy's booleans add up as a logical or.
            truth = ast.Compare(_checked(left, names), [comparison], [_checked(right, names)])
            return ast.BinOp(truth, ast.Mult(), ast.Constant(1.0))
        case ast.Call(ast.Name(id=name) as function, arguments, []) if name in _BY_ARGUMENTS.get(len(arguments), ()):
            return ast.Call(function, [_checked(argument, names) for argument in arguments], [])
    raise SyntaxError


@lru_cache(maxsize=1024)
def parse(text: str) -> Formula:
    names: list[str] = []
    try:
        tree = ast.Expression(_checked(ast.parse(text.strip(), mode="eval").body, names))
        formula = Formula(tuple(dict.fromkeys(names)), compile(ast.fix_missing_locations(tree), "formula", "eval"))
        with np.errstate(all="ignore"):
            if np.iscomplexobj(formula(dict.fromkeys(names, np.float64(1)))):  # this also finds 1/0
                raise InputError(f"{text!r} is not a real number: it takes a fractional power of a negative one")
    except InputError:
        raise
    except (SyntaxError, ValueError, TypeError, ArithmeticError, RecursionError, MemoryError):
        raise InputError(
            f"{text!r} is not a formula: use numbers, names, + - * / **, < >, brackets, "
            f"{', '.join(f'{name}(x)' for name in FUNCTIONS)}, min(x, y) and max(x, y)"
        ) from None
    return formula


class Scope(dict[str, Any]):
    """Values by name, and further names whose formulas are worked out when first needed."""

    def __init__(self, values: Mapping[str, Any], formulas: Mapping[str, Expression]) -> None:
        # A division by one of NumPy's zeros gives infinity, which the checks can name, and no exception.
        super().__init__({name: np.float64(x) if isinstance(x, float) else x for name, x in values.items()})
        self.formulas = formulas

    def __missing__(self, name: str) -> Any:
        self[name] = value = self(self.formulas[name])
        return value

    def __call__(self, expression: Expression, **supposing: Any) -> Any:
        """The value of ``expression``, with other values for some names if they are given."""
        if not isinstance(expression, str):
            return np.float64(expression)
        return parse(expression)(self.supposing(**supposing) if supposing else self)

    def supposing(self, **values: Any) -> "Scope":
        """A scope in which these names have other values, and every formula is worked out anew."""
        known = {name: value for name, value in self.items() if name not in self.formulas}
        return Scope(known | values, self.formulas)
