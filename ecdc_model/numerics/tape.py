"""Runs recorded arithmetic forwards for its values, and backwards for its gradient."""

from typing import NamedTuple

from ecdc_model.numerics.compiling import kernel
from ecdc_model.numerics.records import Index2, Real1
from ecdc_model.numerics.simd import Lanes, broadcast, maximum, minimum, where
from ecdc_model.numerics.special import exp, expm1, log, log1p

# The kernels test these in order, with <=. With == they would compile to a jump table, which takes twice as long.
MULTIPLY, ADD, SUBTRACT, DIVIDE, CONSTANT, EXP, LOG, EXPM1, LOG1P, MINIMUM, MAXIMUM = range(11)
UNARY = (EXP, EXPM1, LOG, LOG1P)


class Tape(NamedTuple):
    """The rows of ``values`` are the inputs, then one result for each step."""

    inputs: int
    constants: Real1
    steps: Index2  # operation, left row, right row, result row; for a constant, the right one is its place in the list


@kernel
def tape_rows(tape: Tape) -> int:
    return tape.inputs + len(tape.steps)


@kernel
def forward_sweep(tape: Tape, values: Lanes, start: int, stop: int) -> None:
    """Fill the rows of the steps from ``start`` to ``stop``. The rows that those read are set."""
    for index in range(start, stop):
        operation, x, y = tape.steps[index, 0], values[tape.steps[index, 1]], values[tape.steps[index, 2]]
        if operation <= MULTIPLY:
            result = x * y
        elif operation <= ADD:
            result = x + y
        elif operation <= SUBTRACT:
            result = x - y
        elif operation <= DIVIDE:
            result = x / y
        elif operation <= CONSTANT:
            result = broadcast(tape.constants[tape.steps[index, 2]])
        elif operation <= EXP:
            result = exp(x)
        elif operation <= LOG:
            result = log(x)
        elif operation <= EXPM1:
            result = expm1(x)
        elif operation <= LOG1P:
            result = log1p(x)
        else:
            result = minimum(x, y) if operation <= MINIMUM else maximum(x, y)
        values[tape.steps[index, 3]] = result


@kernel
def reverse_sweep(tape: Tape, values: Lanes, d_values: Lanes, start: int, stop: int) -> None:
    """Carry the gradient in ``d_values`` back through those steps."""
    for index in range(stop - 1, start - 1, -1):
        operation, left, right = tape.steps[index, 0], tape.steps[index, 1], tape.steps[index, 2]
        row = tape.steps[index, 3]
        x, y, result, d_result = values[left], values[right], values[row], d_values[row]
        if operation <= MULTIPLY:
            d_values[left] += d_result * y
            d_values[right] += d_result * x
        elif operation <= ADD:
            d_values[left] += d_result
            d_values[right] += d_result
        elif operation <= SUBTRACT:
            d_values[left] += d_result
            d_values[right] -= d_result
        elif operation <= DIVIDE:
            d_values[left] += d_result / y
            d_values[right] -= d_result / y * result
        elif operation <= CONSTANT:
            continue
        elif operation <= EXP:
            d_values[left] += d_result * result
        elif operation <= LOG:
            d_values[left] += d_result / x
        elif operation <= EXPM1:
            d_values[left] += d_result * (result + 1.0)
        elif operation <= LOG1P:
            d_values[left] += d_result / (1.0 + x)
        else:
            d_values[left] += where(result == x, d_result, 0.0)
            d_values[right] += where(result == x, 0.0, d_result)
