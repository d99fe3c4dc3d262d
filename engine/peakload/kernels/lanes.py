"""Sixteen floats that numba treats as one number.

Every inner loop of the engine runs over the 16 nodes of a panel, which is too short for LLVM's loop
vectoriser. This type maps straight to an LLVM vector, which each CPU splits to fit its registers.
It has +, − and ×, also with a plain float, and sums its lanes in a fixed order.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic as _intrinsic
from numba.extending import lower_builtin, models, register_model, type_callable

from peakload.kernels.internals import declared, item_pointer

# Kernels call an intrinsic without its first argument, which numba's own annotation does not know.
intrinsic: Callable[[Any], Callable[..., Any]] = _intrinsic

WIDTH = 16
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="peakload.Lanes")


_LANES = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _pick(builder: Any, vector: Any, lanes: Any) -> Any:
    lanes = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _widened(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _pick(builder, builder.insert_element(_VECTOR(ir.Undefined), value, _INDEX(0)), [0] * WIDTH)


def _define(symbol: Any, instruction: str) -> None:
    pairs = [(_LANES, _LANES), (_LANES, types.float64), (types.float64, _LANES)]

    @type_callable(symbol)
    def _type(context: Any) -> Any:
        return lambda left, right: _LANES if (left, right) in pairs else None

    def _lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*(_widened(builder, arg) for arg in args), flags=["contract"])

    for pair in pairs:
        lower_builtin(symbol, *pair)(_lower)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, args[0])
    pointer = item_pointer(context, builder, kind, array, args[1:3], wraparound=False)
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _is_matrix(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.ndim, kind.layout) == (types.float64, 2, "C")


@intrinsic
def load(typing: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + 16]"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return (_LANES(array, types.intp, types.intp), emit) if _is_matrix(array) else None


@intrinsic
def store(typing: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    """array[row, column : column + 16] = value"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[3], _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, types.intp, _LANES), emit) if _is_matrix(array) else None


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """The same float in every lane."""
    return _LANES(types.float64), lambda context, builder, signature, args: _widened(builder, args[0])


@intrinsic
def raised(typing: Any, lanes: Any, first: Any) -> Any:
    """Each lane moved up by one, and `first` in lane 0: z · p(z) + first, on coefficients."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.insert_element(_pick(builder, args[0], [0, *range(WIDTH - 1)]), args[1], _INDEX(0))

    return _LANES(_LANES, types.float64), emit


@intrinsic
def polynomial(typing: Any, coefs: Any, z: Any) -> Any:
    """Σ coefs[k] · zᵏ, by folding the upper half of the lanes onto the lower, four times."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, powers = args[0], {1: args[1]}
        for half in (2, 4, 8):
            powers[half] = builder.fmul(powers[half // 2], powers[half // 2])
        for half in (8, 4, 2, 1):
            power = _pick(builder, _widened(builder, powers[half]), range(half))
            upper = builder.fmul(_pick(builder, vector, range(half, 2 * half)), power, flags=["contract"])
            vector = builder.fadd(_pick(builder, vector, range(half)), upper, flags=["contract"])
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_LANES, types.float64), emit


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        for half in (8, 4, 2, 1):
            vector = builder.fadd(
                _pick(builder, vector, range(half)), _pick(builder, vector, range(half, 2 * half))
            )
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(_LANES), emit


@intrinsic
def rounded(typing: Any, value: Any) -> Any:
    """The nearest whole number to a float, or to each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = args[0].type
        name = f"llvm.rint.v{WIDTH}f64" if kind == _VECTOR else "llvm.rint.f64"
        return builder.call(declared(builder.module, ir.FunctionType(kind, [kind]), name), args)

    return (value(value), emit) if value in (_LANES, types.float64) else None


@intrinsic
def sizes(typing: Any, lanes: Any) -> Any:
    """The absolute value of each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(declared(builder.module, kind, f"llvm.fabs.v{WIDTH}f64"), args)

    return _LANES(_LANES), emit
