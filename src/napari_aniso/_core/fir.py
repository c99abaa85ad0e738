"""The compiled loop that all separable filtering runs in.

LLVM does not keep sums in registers across a loop over a run-time number of taps, so that loop
is written here with explicit vectors. They are portable: LLVM maps them to the host's SIMD.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import kernel

_LANES = 16
_ROWS = 4
_LONGEST_SHEAR = 16
_CACHE_LINE = 64
# Eight registers of sums keep the multipliers busy, and AVX-512 registers hold twice as much.
_WIDE_LANES = _LANES * (2 if binding.get_host_cpu_features().get("avx512f") else 1)

# The loops run in whole vectors, so they read and write up to this many values beside a row.
SLACK = _LANES + _LONGEST_SHEAR


class _Vectors:
    """Writes LLVM instructions on vectors of floats at raw addresses."""

    def __init__(self, builder: Any, element: Any, lanes: int) -> None:
        self._builder = builder
        self._type = ir.VectorType(element, lanes)
        self._index = ir.IntType(32)

    def load(self, address: Any) -> Any:
        return self._builder.load(self._builder.inttoptr(address, self._type.as_pointer()), align=1)

    def store(self, value: Any, address: Any) -> None:
        pointer = self._builder.inttoptr(address, self._type.as_pointer())
        self._builder.store(value, pointer, align=1)

    def spread(self, scalar: Any) -> Any:
        first = self._builder.insert_element(self._type(None), scalar, self._index(0))
        zeros = ir.VectorType(self._index, self._type.count)(None)
        return self._builder.shuffle_vector(first, first, zeros)

    def accumulator(self) -> Any:
        return cgutils.alloca_once_value(self._builder, self._type(None))

    def add_product(self, total: Any, weight: Any, value: Any) -> None:
        builder = self._builder
        term = builder.fmul(self.spread(weight), value, flags=["contract"])
        builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)

    def prefetch(self, address: Any, size: int) -> None:
        builder, index, pointer = self._builder, self._index, ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, index, index, index])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(0, size, _CACHE_LINE):
            line = builder.inttoptr(builder.add(address, address.type(offset)), pointer)
            builder.call(function, [line, index(0), index(3), index(1)])


def _weighted_sums(lanes: int, rows: int) -> Any:
    """An intrinsic that stores `lanes` neighbouring values of Σₖ weights[k] · source[k · stride].

    It does so at `rows` places, one stride apart, which share most of their loads. There must be
    at least `rows` - 1 weights.
    """

    @intrinsic
    def emit(typing: Any, source: Any, stride: Any, weights: Any, target: Any, skip: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address, step, array, destination, next_row = arguments
            array = context.make_array(signature.args[2])(context, builder, array)
            vectors = _Vectors(builder, context.get_value_type(weights.dtype), lanes)
            count, constant = array.nitems, array.nitems.type
            totals = [vectors.accumulator() for _ in range(rows)]

            def tap(k: Any) -> Any:
                return builder.add(address, builder.mul(step, k))

            def add_tap(k: Any, users: range) -> None:
                value = vectors.load(tap(k))
                for row in users:
                    weight = builder.load(builder.gep(array.data, [builder.sub(k, constant(row))]))
                    vectors.add_product(totals[row], weight, value)

            # The values past the last tap are what the next rows along the step will need.
            for ahead in range(rows - 1, 2 * rows - 1):
                size = lanes * weights.dtype.bitwidth // 8
                vectors.prefetch(tap(builder.add(count, constant(ahead))), size)
            for k in range(rows - 1):
                add_tap(constant(k), range(k + 1))
            with cgutils.for_range(builder, count, start=constant(rows - 1)) as loop:
                add_tap(loop.index, range(rows))
            for k in range(rows - 1):
                add_tap(builder.add(count, constant(k)), range(k + 1, rows))
            for row, total in enumerate(totals):
                place = builder.add(destination, builder.mul(next_row, constant(row)))
                vectors.store(builder.load(total), place)
            return context.get_dummy_value()

        return types.void(types.int64, types.int64, weights, types.int64, types.int64), generate

    return emit


_one_row, _one_short_row = _weighted_sums(2 * _WIDE_LANES, 1), _weighted_sums(_LANES, 1)
_several_rows, _several_short_rows = (_weighted_sums(n, _ROWS) for n in (_WIDE_LANES, _LANES))


@kernel
def correlate(
    source: int,
    source_strides: tuple[int, int],
    target: int,
    target_strides: tuple[int, int],
    shape: tuple[int, int, int],
    step: tuple[int, int, int],
    weights: np.ndarray,
) -> None:
    """target[p] = Σₖ weights[k] · source[p + k · step] for each p in `shape`.

    Arrays are given by address and by their z and y strides in bytes. Rows are contiguous, with
    `SLACK` spare values between them. `step` is lexicographically positive, so `target` may be
    `source` itself: each value is overwritten only after its last use. Rows are visited along
    the step, which keeps nearly all rows of a sum in the cache.
    """
    depth, height, width = shape
    dz, dy, dx = step
    size = weights.itemsize
    stride = dz * source_strides[0] + dy * source_strides[1] + dx * size
    skip = dz * target_strides[0] + dy * target_strides[1] + dx * size
    crosses_rows = dz != 0 or dy != 0
    more = _ROWS - 1
    may_share = crosses_rows and more * abs(dx) <= _LONGEST_SHEAR
    for first_z in range(depth):
        for first_y in range(height):
            if crosses_rows and first_z >= dz and 0 <= first_y - dy < height:
                continue
            z, y = first_z, first_y
            while z < depth and 0 <= y < height:
                read = source + z * source_strides[0] + y * source_strides[1]
                write = target + z * target_strides[0] + y * target_strides[1]
                if may_share and z + more * dz < depth and 0 <= y + more * dy < height:
                    # Each row is shifted by dx from the one before, so the span covers them all.
                    x, end = min(0, -more * dx), width + max(0, -more * dx)
                    while x + _WIDE_LANES - _LANES < end:
                        _several_rows(read + x * size, stride, weights, write + x * size, skip)
                        x += _WIDE_LANES
                    if x < end:
                        _several_short_rows(
                            read + x * size, stride, weights, write + x * size, skip
                        )
                    z, y = z + _ROWS * dz, y + _ROWS * dy
                    continue
                x = 0
                while x + 2 * _WIDE_LANES - _LANES < width:
                    _one_row(read + x * size, stride, weights, write + x * size, skip)
                    x += 2 * _WIDE_LANES
                while x < width:
                    _one_short_row(read + x * size, stride, weights, write + x * size, skip)
                    x += _LANES
                if not crosses_rows:
                    break
                z, y = z + dz, y + dy
