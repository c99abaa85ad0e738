"""The innermost loop of separable filtering, written as LLVM instructions.

Several rows one step apart are summed at once, so that each value is loaded once for them all.
Weights are even or odd about their centre, so two taps share one product. Every variant adds in the
same order, which makes tiles agree to the last bit.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from . import simd

_INTEGER = ir.IntType(64)


class _Writer:
    """Instructions on vectors of `lanes` floats at raw addresses."""

    def __init__(self, builder: Any, element: Any, lanes: int) -> None:
        self.builder, self.kind = builder, ir.VectorType(element, lanes)

    def moved(self, address: Any, distance: Any) -> Any:
        """Hidden from LLVM, which would keep a counter for each row and run out of registers."""
        same = ir.FunctionType(_INTEGER, [_INTEGER])
        return self.builder.asm(same, "", "=r,0", [self.builder.add(address, distance)], False)

    def line(self, address: Any, stride: Any, count: int) -> list[Any]:
        addresses = [address]
        while len(addresses) < count:
            addresses.append(self.moved(addresses[-1], stride))
        return addresses

    def load(self, address: Any) -> Any:
        return self.builder.load(self.builder.inttoptr(address, self.kind.as_pointer()), align=1)

    def store(self, value: Any, address: Any) -> None:
        self.builder.store(value, self.builder.inttoptr(address, self.kind.as_pointer()), align=1)

    def weight(self, weights: Any, k: Any) -> Any:
        value = self.builder.load(self.builder.gep(weights, [k]))
        return simd.repeated(self.builder, value, self.kind.count)

    def prefetch(self, address: Any) -> None:
        simd.emit_prefetch(self.builder, self.builder.inttoptr(address, ir.IntType(8).as_pointer()))


def _sums(
    writer: _Writer, centre: Any, stride: Any, weights: Any, half: Any, rows: int, is_odd: bool
) -> tuple[list[Any], Any]:
    """One vector for each row, and the last address that they read.

    Two windows of `rows` values move out from the centre. The loop is unrolled `rows` times, after
    which each value of a window is back in its first register.
    """
    builder, back = writer.builder, writer.builder.neg(stride)
    addresses = writer.line(centre, stride, rows)
    window, weight = list(map(writer.load, addresses)), writer.weight(weights, _INTEGER(0))
    totals = [builder.fmul(weight, value) for value in window]
    state = [_INTEGER(0), centre, addresses[-1], *totals, *window, *window]
    slots = [cgutils.alloca_once_value(builder, value) for value in state]
    loop, done = builder.append_basic_block("taps"), builder.append_basic_block("summed")
    builder.branch(loop)
    builder.position_at_end(loop)
    k, near, far, *vectors = map(builder.load, slots)
    totals, behind, ahead = (vectors[i * rows : (i + 1) * rows] for i in range(3))
    combine = builder.fsub if is_odd else builder.fadd
    for _ in range(rows):
        goes_on = builder.append_basic_block("tap")
        builder.cbranch(builder.icmp_signed("==", k, half), done, goes_on)
        builder.position_at_end(goes_on)
        k, near, far = (
            builder.add(k, _INTEGER(1)),
            writer.moved(near, back),
            writer.moved(far, stride),
        )
        behind, ahead = [writer.load(near), *behind[:-1]], [*ahead[1:], writer.load(far)]
        weight = writer.weight(weights, k)
        totals = [
            simd.call_on(builder, "fmuladd", weight, combine(one, other), total)
            for total, one, other in zip(totals, ahead, behind, strict=True)
        ]
        for slot, value in zip(slots, [k, near, far, *totals, *behind, *ahead], strict=True):
            builder.store(value, slot)
    builder.branch(loop)
    builder.position_at_end(done)
    return list(map(builder.load, slots[3 : 3 + rows])), builder.load(slots[2])


def weighted_sums(rows: int, registers: int = 1, is_odd: bool = False) -> Any:
    """An intrinsic that stores Σₖ weights[|k|] · source[x + k · stride] at target[x].

    k runs from -`half` to `half`, and x over one vector of that many `registers`. Each further row
    lies `stride` on in the source and `skip` on in the target. Unless `ahead` is 0, it asks
    the cache for as much again, that far on from the last value read.
    """

    @intrinsic
    def emit(
        typing: Any,
        source: Any,
        target: Any,
        x: Any,
        stride: Any,
        skip: Any,
        weights: Any,
        half: Any,
        ahead: Any,
    ) -> Any:
        size = weights.dtype.bitwidth // 8

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            element = context.get_value_type(weights.dtype)
            writer = _Writer(builder, element, registers * simd.REGISTER_BYTES // size)
            offset, step, next_row = (builder.mul(one, _INTEGER(size)) for one in values[2:5])
            centre, place = (
                writer.moved(builder.ptrtoint(one, _INTEGER), offset) for one in values[:2]
            )
            totals, last = _sums(writer, centre, step, values[5], values[6], rows, is_odd)
            for total, address in zip(totals, writer.line(place, next_row, rows), strict=True):
                writer.store(total, address)
            ahead = builder.mul(values[7], _INTEGER(size))
            with builder.if_then(builder.icmp_signed("!=", ahead, _INTEGER(0))):
                apart = step if rows > 1 else _INTEGER(simd.REGISTER_BYTES)
                for address in writer.line(writer.moved(last, ahead), apart, rows * registers):
                    writer.prefetch(address)

        whole = types.intp
        return types.void(source, target, whole, whole, whole, weights, whole, whole), generate

    return emit
