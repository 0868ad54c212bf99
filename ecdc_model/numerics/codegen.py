"""Writes one step of a recurrence, and its reverse-mode gradient, as straight machine code.

LLVM compiles such a step in a fraction of a second, where numba would take many.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from ecdc_model.numerics import instructions, tape
from ecdc_model.numerics.instructions import Vector
from ecdc_model.numerics.simd import WIDTH

# A step's arguments, in their order. A node that loads a value has one of the first three in place of an operation.
COEFFICIENTS, INPUTS, STATE, FOLLOWING, OUTPUTS, D_COEFFICIENTS, D_INPUTS, D_STATE = range(-8, 0)
_REGISTER = ir.VectorType(ir.DoubleType(), 4)  # wider steps only spill
_FORWARD: dict[int, Callable[..., Vector]] = {
    tape.MULTIPLY: operator.mul,
    tape.ADD: operator.add,
    tape.SUBTRACT: operator.sub,
    tape.DIVIDE: operator.truediv,
    tape.MINIMUM: instructions.minimum,
    tape.MAXIMUM: instructions.maximum,
    tape.EXP: lambda x, _: instructions.exp(x),
    tape.EXPM1: lambda x, _: instructions.expm1(x),
    tape.LOG: lambda x, _: instructions.log(x),
    tape.LOG1P: lambda x, _: instructions.log1p(x),
}


@dataclass(frozen=True)
class Program:
    """A node is (argument, index, whether it needs a gradient), or (operation, left node, right node)."""

    nodes: tuple[tuple[int, int, int], ...]  # each after its operands
    following: tuple[int, ...]  # the node of each state's next value
    outputs: tuple[int, ...]


@dataclass(frozen=True)
class Address:
    """Where a step's code is in this process. It is compiled when first read as a number, so it can be pickled."""

    program: Program
    backward: bool

    def __index__(self) -> int:
        with global_compiler_lock:
            return _compile(self.program, self.backward).get_function_address("step")


class _Writer:
    """One register's worth of lanes. Values are worked out when first needed."""

    def __init__(self, program: Program, builder: Any, part: Any) -> None:
        self.nodes, self.builder = program.nodes, builder
        self.arguments = [builder.gep(pointer, [part]) for pointer in builder.function.args]
        self.known: dict[int, Vector] = {}

    def _pointer(self, argument: int, index: int) -> Any:
        return self.builder.gep(self.arguments[argument], [ir.IntType(64)(index * WIDTH // _REGISTER.count)])

    def load(self, argument: int, index: int) -> Vector:
        return Vector(self.builder, self.builder.load(self._pointer(argument, index), align=8))

    def store(self, argument: int, index: int, vector: Vector) -> None:
        self.builder.store(vector.value, self._pointer(argument, index), align=8)

    def value(self, node: int) -> Vector:
        pending = [node]
        while pending:
            operation, left, right = self.nodes[top := pending[-1]]
            if top in self.known:
                pending.pop()
            elif operation < 0:
                self.known[top] = self.load(operation, left)
            elif waiting := [operand for operand in (left, right) if operand not in self.known]:
                pending += waiting
            else:
                self.known[top] = _FORWARD[operation](self.known[left], self.known[right])
        return self.known[node]

    def adjoint(self, node: int, side: int, d_result: Vector) -> Vector:
        """What ``d_result`` passes to the node's left (0) or right (1) operand."""
        operation, *operands = self.nodes[node]
        if operation == tape.ADD or (operation == tape.SUBTRACT and not side):
            return d_result
        if operation == tape.SUBTRACT:
            return 0.0 - d_result
        if operation == tape.MULTIPLY:
            return d_result * self.value(operands[1 - side])
        if operation == tape.DIVIDE:
            quotient = d_result / self.value(operands[1])
            return 0.0 - quotient * self.value(node) if side else quotient
        if operation in (tape.EXP, tape.EXPM1):
            return d_result * (self.value(node) + 1.0 if operation == tape.EXPM1 else self.value(node))
        if operation in (tape.LOG, tape.LOG1P):
            return d_result / (self.value(operands[0]) + float(operation == tape.LOG1P))
        shares: Any = (0.0, d_result) if side else (d_result, 0.0)
        return self.value(node).where("==", self.value(operands[0]), *shares)


def _write_forward(program: Program, writer: _Writer) -> None:
    for node, argument, index in sorted(_results(program)):
        writer.store(argument, index, writer.value(node))


def _results(program: Program) -> list[tuple[int, int, int]]:
    pairs = (FOLLOWING, program.following), (OUTPUTS, program.outputs)
    return [(node, argument, index) for argument, nodes in pairs for index, node in enumerate(nodes)]


def _write_backward(program: Program, writer: _Writer) -> None:
    """FOLLOWING and OUTPUTS hold gradients. This adds to D_COEFFICIENTS and D_INPUTS, and sets D_STATE."""
    needs_gradient: list[bool] = []
    for operation, left, right in program.nodes:
        needs_gradient.append(bool(right) if operation < 0 else needs_gradient[left] or needs_gradient[right])
    seeds: list[list[tuple[int, int]]] = [[] for _ in program.nodes]
    for node, argument, index in _results(program):
        seeds[node].append((argument, index))
    adjoints: dict[int, Vector] = {}

    def add(node: int, adjoint: Vector) -> None:
        adjoints[node] = adjoints[node] + adjoint if node in adjoints else adjoint

    for node in filter(needs_gradient.__getitem__, reversed(range(len(needs_gradient)))):
        operation, left, right = program.nodes[node]
        for seed in seeds[node]:
            add(node, writer.load(*seed))
        if operation == STATE:
            writer.store(D_STATE, left, adjoints[node])
        elif operation < 0:
            target = D_INPUTS if operation == INPUTS else D_COEFFICIENTS
            writer.store(target, left, writer.load(target, left) + adjoints[node])
        else:
            for side, operand in enumerate((left,) if operation in tape.UNARY else (left, right)):
                if needs_gradient[operand]:
                    add(operand, writer.adjoint(node, side, adjoints[node]))


@cache
def _compile(program: Program, backward: bool) -> Any:
    """The engine that owns the code; the cache keeps it alive."""
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_REGISTER.as_pointer()] * 8), "step")
    builder = ir.IRBuilder(function.append_basic_block())
    with cgutils.for_range(builder, ir.IntType(64)(WIDTH // _REGISTER.count)) as loop:
        (_write_backward if backward else _write_forward)(program, _Writer(program, builder, loop.index))
    builder.ret_void()
    _, cpu, features = cpu_target.target_context.codegen().magic_tuple()  # as numba compiles for
    machine = binding.Target.from_default_triple().create_target_machine(cpu, features, opt=1, jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
    engine.finalize_object()
    return engine
