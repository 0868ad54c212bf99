"""Records ordinary NumPy arithmetic on a tape, so that formulas are written once and get their gradient for free."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ecdc_model.numerics import tape

Value = Any  # a float, an array or a Symbol

_OPERATIONS = {
    np.multiply: tape.MULTIPLY,
    np.add: tape.ADD,
    np.subtract: tape.SUBTRACT,
    np.true_divide: tape.DIVIDE,
    np.minimum: tape.MINIMUM,
    np.maximum: tape.MAXIMUM,
    np.exp: tape.EXP,
    np.expm1: tape.EXPM1,
    np.log: tape.LOG,
    np.log1p: tape.LOG1P,
}


@dataclass(frozen=True, eq=False)
class Symbol(NDArrayOperatorsMixin):
    """A value that is known only when the tape is run: an input, or an operation on other values."""

    key: Hashable = None
    operation: int | None = None
    operands: tuple[Value, ...] = ()
    varies: bool = False  # from step to step of a recurrence

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *operands: Value, **_: Any) -> Value:
        if ufunc is np.negative:
            return 0.0 - self
        left, right = operands[0], operands[-1]
        # Folding these lets a parameter that is fixed at zero switch its flows off altogether.
        if ufunc is np.multiply and (is_constant(left, 0) or is_constant(right, 0)):
            return 0.0
        if ufunc is np.true_divide and is_constant(left, 0):
            return 0.0
        if (ufunc is np.multiply and is_constant(left, 1)) or (ufunc is np.add and is_constant(left, 0)):
            return right
        if ufunc in (np.multiply, np.true_divide) and is_constant(right, 1):
            return left
        if ufunc in (np.add, np.subtract) and is_constant(right, 0):
            return left
        if ufunc not in _OPERATIONS:
            raise NotImplementedError(ufunc.__name__)
        varies = any(isinstance(operand, Symbol) and operand.varies for operand in operands)
        return Symbol(None, _OPERATIONS[ufunc], (left, right), varies)


def is_constant(value: Value, number: float) -> bool:
    if isinstance(value, Symbol):
        return False
    return bool((value == number).all() if isinstance(value, np.ndarray) else value == number)


@dataclass
class Recorder:
    """Gives each value a row of the tape. Equal constants and equal operations share one."""

    inputs: list[Hashable]
    _constants: list[float] = field(default_factory=list)
    _steps: list[tuple[int, int, int]] = field(default_factory=list)
    _rows: dict[Hashable, int] = field(default_factory=dict)
    _seen: dict[int, tuple[Symbol, int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._rows = {("input", key): row for row, key in enumerate(self.inputs)}

    def row(self, value: Value) -> int:
        # A stack, not recursion: a long sum is a deep expression.
        pending = [value]
        while pending:
            top = pending[-1]
            if not isinstance(top, Symbol) or id(top) in self._seen:
                pending.pop()
            elif top.operation is None:
                self._seen[id(top)] = top, self._rows["input", top.key]
            elif waiting := [x for x in top.operands if isinstance(x, Symbol) and id(x) not in self._seen]:
                pending += waiting
            else:
                self._seen[id(top)] = top, self._record(top.operation, *map(self._known, top.operands))
        return self._known(value)

    def _known(self, value: Value) -> int:
        if isinstance(value, Symbol):
            return self._seen[id(value)][1]
        if ("constant", float(value)) not in self._rows:
            self._constants.append(float(value))
            self._rows["constant", float(value)] = self._record(tape.CONSTANT, 0, len(self._constants) - 1)
        return self._rows["constant", float(value)]

    def _record(self, operation: int, left: int, right: int) -> int:
        step = operation, left, right
        if step not in self._rows:
            self._rows[step] = len(self.inputs) + len(self._steps)
            self._steps.append(step)
        return self._rows[step]

    def __len__(self) -> int:
        """The steps so far."""
        return len(self._steps)

    def tape(self, pauses: Sequence[int] = ()) -> tape.Tape:
        """It may be run in parts, which begin at the ``pauses``.

        Within a part, like operations that do not wait for each other come together, so the processor overlaps them.
        """
        first, depths = len(self.inputs), [0] * len(self.inputs)
        for operation, left, right in self._steps:
            depths.append(0 if operation == tape.CONSTANT else 1 + max(depths[left], depths[right]))
        steps, places = np.array(self._steps, int).reshape(-1, 3), np.arange(len(self._steps))
        order = np.lexsort((steps[:, 0], np.array(depths[first:]), np.searchsorted(pauses, places, "right")))
        return tape.Tape(first, np.array(self._constants), np.column_stack([steps, first + places])[order])
