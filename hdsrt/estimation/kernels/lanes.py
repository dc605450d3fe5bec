"""``Lanes``: 32 complex64 numbers that kernels hold in vector registers.

LLVM cuts the one wide vector into whatever the processor has (four AVX-512 registers, eight of
AVX2, sixteen of NEON), so a plain loop over rows keeps its sums in registers on all of them.

Inside a kernel: ``a + b``, ``a - b``, ``number * a`` for a real or complex number, and ``a * b``,
which multiplies real parts with real parts and imaginary with imaginary.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 32

_PARTS = 2 * WIDTH
_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, _PARTS)
_FAST = ("contract", "nsz", "reassoc")


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def padded(length: int) -> int:
    """The next whole number of lanes."""
    return -(-length // WIDTH) * WIDTH


@intrinsic
def zeros(_: Any) -> Any:
    return _LANES(), lambda *_: ir.Constant(_VECTOR, None)


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """``matrix[row, column : column + WIDTH]``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, matrix, values, _VECTOR), align=4)

    return _LANES(matrix, types.intp, types.intp), generate


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    """``matrix[row, column : column + WIDTH] = lanes``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[3], _address(context, builder, matrix, values, _VECTOR), align=4)

    return types.none(matrix, types.intp, types.intp, lanes), generate


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of all real and imaginary parts, so that ``total(a * b) = Re(a^H b)``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(_fold(builder, values[0], 1), _INT(0))

    return types.float32(lanes), generate


@intrinsic
def totals(_: Any, real: Any, imag: Any) -> Any:
    """``complex(total(real), total(imag))``, with the two sums folded side by side."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = (_fold(builder, lanes, 16) for lanes in values)
        even, odd = (
            builder.shuffle_vector(
                first, second, _indices([p // 2 * 2 + part + p % 2 * 16 for p in range(16)])
            )
            for part in (0, 1)
        )
        pair = _fold(builder, builder.fadd(even, odd), 2)
        parts = [builder.extract_element(pair, _INT(part)) for part in (0, 1)]
        return cgutils.make_anonymous_struct(builder, parts)

    return types.complex64(real, imag), generate


@intrinsic
def weigh_bytes(_: Any, table: Any, column: Any, weights: Any, first: Any, stop: Any) -> Any:
    """``sum_m w[m] table[m, column : column + WIDTH]`` over rows ``first:stop``, in integers.

    An int16 of the table is a pair of bytes, (real, imag). A row of ``weights``, int16, is
    (real, -imag, imag, real), so that each part of a product is one multiply-and-add of pairs,
    which is a single instruction on most processors.
    """
    whole = ir.VectorType(_INT, _PARTS)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sums = [cgutils.alloca_once(builder, ir.VectorType(_INT, WIDTH)) for _ in (0, 1)]
        for each in sums:
            builder.store(ir.Constant(ir.VectorType(_INT, WIDTH), None), each)
        with cgutils.for_range(builder, values[4], start=values[3]) as loop:
            stored, at = ir.VectorType(ir.IntType(8), _PARTS), (values[0], loop.index, values[1])
            cells = builder.load(_address(context, builder, table, at, stored), align=2)
            for part, each in enumerate(sums):
                at = values[2], loop.index, loop.index.type(2 * part)
                pair = builder.load(_address(context, builder, weights, at, _INT), align=2)
                pairs = builder.insert_element(ir.Constant(each.type.pointee, None), pair, _INT(0))
                pairs = _pick(builder, pairs, [0] * WIDTH)
                halves = builder.bitcast(pairs, ir.VectorType(ir.IntType(16), _PARTS))
                terms = builder.mul(builder.sext(cells, whole), builder.sext(halves, whole))
                even, odd = (_pick(builder, terms, list(range(p, _PARTS, 2))) for p in (0, 1))
                builder.store(builder.add(builder.load(each), builder.add(even, odd)), each)
        side_by_side = _indices([p // 2 + p % 2 * WIDTH for p in range(_PARTS)])
        joined = builder.shuffle_vector(*map(builder.load, sums), side_by_side)
        return builder.sitofp(joined, _VECTOR)

    return _LANES(table, types.intp, weights, types.intp, types.intp), generate


@intrinsic
def product(_: Any, a: Any, b: Any) -> Any:
    """The complex product, number by number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real = _pick(builder, values[0], [part & ~1 for part in range(_PARTS)])
        imag = _pick(builder, values[0], [part | 1 for part in range(_PARTS)])
        return _complex_product(builder, real, imag, values[1])

    return _LANES(a, b), generate


@intrinsic
def _scale(_: Any, number: Any, lanes: Any) -> Any:
    is_complex = isinstance(number, types.Complex)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        factor, parts = values
        if not is_complex:
            return builder.fmul(_spread(builder, factor), parts, flags=_FAST)
        real, imag = (_spread(builder, builder.extract_value(factor, part)) for part in (0, 1))
        return _complex_product(builder, real, imag, parts)

    return _LANES(types.complex64 if is_complex else types.float32, lanes), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def by_parts(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=_FAST)

        return _LANES(a, b), generate

    @overload(operation, inline="always")
    def _(a, b):  # type: ignore[no-untyped-def]  # Numba wants the lambdas' bare signature.
        if a == b == _LANES:
            return lambda a, b: by_parts(a, b)
        if operation is operator.mul and isinstance(a, types.Number) and b == _LANES:
            return lambda a, b: _scale(a, b)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _complex_product(builder: Any, real: Any, imag: Any, parts: Any) -> Any:
    """``real`` and ``imag`` hold each factor's part twice, beside the number that it multiplies."""
    imag = builder.fmul(imag, ir.Constant(_VECTOR, [-1.0, 1.0] * WIDTH))
    swapped = _pick(builder, parts, [part ^ 1 for part in range(_PARTS)])
    straight = builder.fmul(real, parts, flags=_FAST)
    return builder.fadd(straight, builder.fmul(imag, swapped, flags=_FAST), flags=_FAST)


def _address(context: Any, builder: Any, matrix: Any, values: Any, stored: Any) -> Any:
    array = context.make_array(matrix)(context, builder, values[0])
    entry = cgutils.get_item_pointer(context, builder, matrix, array, values[1:3])
    return builder.bitcast(entry, stored.as_pointer())


def _indices(parts: list[int]) -> Any:
    return ir.Constant(ir.VectorType(_INT, len(parts)), parts)


def _pick(builder: Any, vector: Any, parts: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, _indices(parts))


def _fold(builder: Any, vector: Any, length: int) -> Any:
    """Add a vector's halves until ``length`` parts are left."""
    while (half := vector.type.count // 2) >= length:
        low, high = (_pick(builder, vector, list(range(at, at + half))) for at in (0, half))
        vector = builder.fadd(low, high)
    return vector


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, _INT(0))
    return _pick(builder, first, [0] * _PARTS)
