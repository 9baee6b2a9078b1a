"""Eight doubles as one value, for Ω's kernels, whose loops are too short for LLVM to vectorise.

LLVM maps the type onto whatever vector registers the processor has. Nothing here checks bounds:
the arrays must be C-ordered, with rows padded by `padded`.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    register_jitable,
    register_model,
    type_callable,
)

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


@register_jitable
def padded(size: int) -> int:
    """Round up to whole lanes."""
    return (size + WIDTH - 1) // WIDTH * WIDTH


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    pointer = cgutils.get_item_pointer(context, builder, kind, array, arguments[1:3])
    return builder.bitcast(pointer, _VECTOR.as_pointer())


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, WIDTH)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _mask(builder: Any, count: Any) -> Any:
    lanes = ir.VectorType(count.type, WIDTH)(list(range(WIDTH)))
    return builder.icmp_signed("<", lanes, _spread(builder, count))


@intrinsic
def load(_typer: Any, array: Any, row: Any, column: Any) -> Any:
    """Return ``array[row, column : column + WIDTH]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), typ=_VECTOR, align=8)

    return _LANES(array, types.intp, types.intp), generate


@register_jitable(forceinline=True)
def load_before(array: Any, row: Any, column: Any, stop: Any) -> Any:
    """As `load`, but the columns from `stop` on are not read, and give zeros."""
    is_whole = column + WIDTH <= stop
    return load(array, row, column) if is_whole else _load_masked(array, row, column, stop)


@intrinsic
def _load_masked(_typer: Any, array: Any, row: Any, column: Any, stop: Any) -> Any:
    """A processor without masks, such as ARM's, does this a lane at a time."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mask = _mask(builder, builder.sub(arguments[3], arguments[2]))
        address = _address(context, builder, signature, arguments)
        operands = [address, ir.IntType(32)(8), mask, _VECTOR(None)]
        kind = ir.FunctionType(_VECTOR, [operand.type for operand in operands])
        name = f"llvm.masked.load.v{WIDTH}f64.p0"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)

    return _LANES(array, types.intp, types.intp, types.intp), generate


@intrinsic
def store(_typer: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """Set ``array[row, column : column + WIDTH]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, types.intp, _LANES), generate


@intrinsic
def splat(_typer: Any, value: Any) -> Any:
    """Return the value in every lane."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _spread(builder, arguments[0])

    return _LANES(types.float64), generate


@intrinsic
def first_lanes(_typer: Any, lanes: Any, count: Any) -> Any:
    """Return so many of the lanes, followed by zeros."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.select(_mask(builder, arguments[1]), arguments[0], _VECTOR(None))

    return _LANES(_LANES, types.intp), generate


@intrinsic
def total(_typer: Any, lanes: Any) -> Any:
    """Return the sum of the lanes."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{WIDTH}f64"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, [ir.DoubleType()(-0.0), arguments[0]], fastmath=["reassoc"])

    return types.float64(_LANES), generate


def _define(symbol: Any, instruction: str) -> None:
    @type_callable(symbol)
    def infer(_typer: Any) -> Any:
        return lambda left, right: _LANES if left == right == _LANES else None

    @lower_builtin(symbol, _LANES, _LANES)
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])


for _symbol, _instruction in (
    (operator.add, "fadd"),
    (operator.iadd, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
):
    _define(_symbol, _instruction)
