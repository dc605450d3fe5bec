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
_REGISTER = 16  # The parts that the widest registers hold.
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
def repeat(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """``matrix[row, column]`` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = ir.VectorType(ir.DoubleType(), WIDTH)  # Both parts move as one number.
        pair = builder.load(_address(context, builder, matrix, values, pairs.element), align=4)
        first = builder.insert_element(ir.Constant(pairs, None), pair, _INT(0))
        return builder.bitcast(_pick(builder, first, [0] * WIDTH), _VECTOR)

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
def plus_j(_: Any, a: Any, b: Any) -> Any:
    """``a + 1j * b``. Sums with complex weights are quickest as two with real ones, joined so."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fadd(values[0], _times_j(builder, values[1]), flags=_FAST)

    return _LANES(a, b), generate


@intrinsic
def four_products(_: Any, left: Any, row: Any, right: Any, first: Any) -> Any:
    """``left[row]^H right[k]`` for four k from ``first``, repeating the last row past the end.

    Adding up the parts of a register costs more than a short product does. So four products keep
    one register for each real and each imaginary part, and these eight are added up side by side.
    """
    narrow = ir.VectorType(_FLOAT, _REGISTER)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, index = context.make_array(right)(context, builder, values[2]), values[3].type
        rows, width = cgutils.unpack_tuple(builder, array.shape)
        last = builder.sub(rows, index(1))
        chosen = [builder.add(values[3], index(k)) for k in range(4)]
        chosen = [builder.select(builder.icmp_signed("<", k, last), k, last) for k in chosen]
        sums = [cgutils.alloca_once_value(builder, ir.Constant(narrow, None)) for _ in range(8)]
        with cgutils.for_range_slice(builder, index(0), width, index(WIDTH)) as (start, _):
            for offset in range(0, WIDTH, _REGISTER // 2):
                column = builder.add(start, index(offset))
                a = _address(context, builder, left, (*values[:2], column), narrow)
                a = builder.load(a, align=4)
                factors = a, _times_j(builder, a)
                for k, at in enumerate(chosen):
                    b = _address(context, builder, right, (values[2], at, column), narrow)
                    b = builder.load(b, align=4)
                    for each, factor in zip(sums[2 * k :], factors, strict=False):
                        term = builder.fmul(factor, b, flags=_FAST)
                        builder.store(builder.fadd(builder.load(each), term, flags=_FAST), each)
        parts = _fold_side_by_side(builder, [builder.load(each) for each in sums])
        numbers = [
            cgutils.make_anonymous_struct(
                builder, [builder.extract_element(parts, _INT(2 * k + part)) for part in (0, 1)]
            )
            for k in range(4)
        ]
        return context.make_tuple(builder, signature.return_type, numbers)

    return types.UniTuple(types.complex64, 4)(left, types.intp, right, types.intp), generate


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


def _times_j(builder: Any, parts: Any) -> Any:
    count = parts.type.count
    swapped = _pick(builder, parts, [part ^ 1 for part in range(count)])
    return builder.fmul(swapped, ir.Constant(parts.type, [-1.0, 1.0] * (count // 2)), flags=_FAST)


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


def _fold_side_by_side(builder: Any, vectors: list[Any]) -> Any:
    """One vector of their sums. Each round halves the parts per sum, and joins two vectors."""
    count, together = len(vectors), 1
    while len(vectors) > 1:
        parts = vectors[0].type.count
        # The sums that a vector holds take turns, in runs of ``together`` parts.
        low = [
            p - p % (2 * together) + p % together + p // together % 2 * parts for p in range(parts)
        ]
        halves = _indices(low), _indices([p + together for p in low])
        vectors = [
            builder.fadd(*(builder.shuffle_vector(a, b, half) for half in halves))
            for a, b in zip(vectors[::2], vectors[1::2], strict=True)
        ]
        together *= 2
    return _fold(builder, vectors[0], count)


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, _INT(0))
    return _pick(builder, first, [0] * _PARTS)
