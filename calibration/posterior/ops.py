"""The compiled model as a PyTensor operation, for both PyTensor 2 and 3."""

from collections.abc import Callable, Iterable
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify

from calibration.posterior.log_posterior import LogPosterior


class KernelOp(Op):
    """Wraps a call of the kernels, from arrays to arrays of these ``shapes``. It has no gradient."""

    def __init__(self, function: Callable[..., Iterable[Any]], *shapes: tuple[int, ...]) -> None:
        self.function, self.shapes = function, shapes

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=shape) for shape in self.shapes]
        return Apply(self, [pt.as_tensor_variable(item) for item in inputs], outputs)

    def compute(self, *inputs: np.ndarray) -> tuple[np.ndarray, ...]:
        return tuple(np.array(result, float, order="C") for result in self.function(*inputs))

    def perform(self, node: Apply, inputs: Any, output_storage: Any) -> None:
        for storage, result in zip(output_storage, self.compute(*inputs), strict=True):
            storage[0] = result

    def gradient(self, inputs: Any, outputs: Any, d_outputs: Any) -> list[Any]:
        raise NotImplementedError("the model has first derivatives only")

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        pairs = zip(outputs, cotangents, strict=True)
        d_outputs = [pt.zeros(x.type.shape) if isinstance(d.type, DisconnectedType) else d for x, d in pairs]
        return self.gradient(inputs, outputs, d_outputs)


if not hasattr(Op, "pullback"):  # PyTensor 3 renamed L_op, and warns about classes that still define it
    KernelOp.L_op = KernelOp.pullback  # type: ignore[method-assign,assignment]


@numba_funcify.register(KernelOp)
def _call_through_python(op: KernelOp, **_: Any) -> Any:
    """As PyTensor would by itself, but without its warning. Linking the kernels in would compile them again."""
    types = [numba.types.Array(numba.float64, len(shape), "C") for shape in op.shapes]
    result_type, single = types[0] if len(types) == 1 else numba.types.Tuple(types), len(types) == 1

    def compute(inputs: tuple[np.ndarray, ...]) -> Any:
        return op.compute(*inputs)[0] if single else op.compute(*inputs)

    @numba.njit
    def call(*inputs: np.ndarray) -> Any:
        with numba.objmode(result=result_type):
            result = compute(inputs)
        return result

    return call


class Moments(KernelOp):
    """From the parameters' values, by country and key, to each observation's mean and negative-binomial shape."""

    def __init__(self, by_name: LogPosterior) -> None:
        size = (len(by_name.observations),)
        super().__init__(by_name.moments, size, size)
        self.by_name = by_name

    def gradient(self, inputs: Any, outputs: Any, d_outputs: Any) -> list[Any]:
        by_name = self.by_name
        shape = len(by_name.hierarchy.free), len(by_name.hierarchy.keys)
        return [KernelOp(lambda *arrays: [by_name.pullback(*arrays)], shape)(*inputs, *d_outputs)]
