"""Vectors of floats for kernels: one value of this type is one SIMD register.

LLVM vectorises a plain loop only over long rows of few arrays, and keeps no sums in registers
across an inner loop. These vectors are portable, since LLVM maps them to the host's instructions.
They take the usual operators, with each other and with scalars.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, codegen, config
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Vector = Any
Pointer = Any

_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
REGISTER_BYTES = 64 if "+avx512f" in _FEATURES else 32
# Of float32.
LANES = REGISTER_BYTES // 4
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    """Comparisons give vectors whose `element` is boolean."""

    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"Vector({element}, {count})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def _kind_at(pointer: Any) -> _VectorType:
    return _VectorType(pointer.dtype, REGISTER_BYTES * 8 // pointer.dtype.bitwidth)


def _first_vector(kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _VectorType)), None)


def repeated(builder: Any, scalar: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(scalar.type, count)(None), scalar, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, count)(None))


def _operands(context: Any, builder: Any, kinds: Any, values: Any, vector: Any) -> list[Any]:
    """Scalars take the vector's precision, and fill all its lanes."""
    return [
        value
        if isinstance(kind, _VectorType)
        else repeated(builder, context.cast(builder, value, kind, vector.element), vector.count)
        for kind, value in zip(kinds, values, strict=True)
    ]


def call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _suffix(vector: Any) -> str:
    return f"v{vector.count}{vector.element.intrinsic_name}"


def _elementwise(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    """Make `function` work in kernels where at least one argument is a vector."""

    def result_of(*kinds: Any) -> Any:
        vector = _first_vector(kinds)
        return _VectorType(types.boolean, vector.count) if vector and compares else vector

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _first_vector(signature.args)
        return emit(builder, *_operands(context, builder, signature.args, values, vector))

    @type_callable(function)
    def _(context: Any) -> Any:
        return lambda a, b=None: result_of(a, b)

    vector, scalar = _VectorType, types.Number
    for kinds in ([vector], [vector, vector], [vector, scalar], [scalar, vector]):
        lower_builtin(function, *kinds)(generate)


def call_on(builder: Any, name: str, *vectors: Any) -> Any:
    """One of LLVM's functions that work lane by lane."""
    return call(builder, f"llvm.{name}.{_suffix(vectors[0].type)}", vectors[0].type, *vectors)


def _llvm(name: str) -> Callable[..., Any]:
    return lambda builder, vector: call_on(builder, name, vector)


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", b, a), b, a)


def _only_in_kernels(doc: str) -> Callable[..., Vector]:
    def function(*_: Any) -> Vector:
        raise TypeError("Vectors exist only in kernels.")

    function.__doc__ = doc
    return function


maximum = _only_in_kernels("The larger of two, or the first if one is NaN.")
sqrt = _only_in_kernels("The square root.")

for _name, _method in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _elementwise(getattr(operator, _prefix + _name), getattr(ir.IRBuilder, _method))
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _elementwise(getattr(operator, _name), _comparison(_sign), compares=True)
_elementwise(operator.and_, ir.IRBuilder.and_)
_elementwise(operator.or_, ir.IRBuilder.or_)
_elementwise(operator.neg, ir.IRBuilder.fneg)
_elementwise(abs, _llvm("fabs"))
_elementwise(sqrt, _llvm("sqrt"))
_elementwise(maximum, _larger)


@intrinsic
def where(typing: Any, condition: Any, a: Any, b: Any) -> Any:
    """Lane by lane. Two scalars give float32."""
    vector = _first_vector((a, b)) or _VectorType(types.float32, condition.count)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(*_operands(context, builder, signature.args, values, vector))

    return vector(condition, a, b), generate


@intrinsic
def spread(typing: Any, scalar: Any, pointer: Any) -> Any:
    """A vector like those at `pointer`, with `scalar` in all its lanes."""
    kind = _kind_at(pointer)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _operands(context, builder, [scalar], values[:1], kind)[0]

    return kind(scalar, pointer), generate


@intrinsic
def reverse(typing: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        order = ir.VectorType(_INDEX, vector.count)(list(range(vector.count))[::-1])
        return builder.shuffle_vector(values[0], values[0], order)

    return vector(vector), generate


@intrinsic
def count_true(typing: Any, condition: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(condition.count))
        return builder.zext(builder.ctpop(bits), context.get_value_type(types.intp))

    return types.intp(condition), generate


@intrinsic
def lanes(typing: Any, pointer: Any) -> Any:
    """How many of the values at `pointer` a register holds."""
    count = _kind_at(pointer).count
    return types.intp(pointer), lambda context, *_: context.get_constant(types.intp, count)


def _address(builder: Any, pointer: Any, index: Any, vector: Any) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), vector.as_pointer())


def _lanes_before(builder: Any, span: Any, count: int) -> Any:
    index, end = span
    left = repeated(builder, builder.trunc(builder.sub(end, index), _INDEX), count)
    return builder.icmp_signed("<", ir.VectorType(_INDEX, count)(list(range(count))), left)


def _up_to(builder: Any, span: Any, count: int, access: Callable[[Any], None]) -> None:
    """Call `access` with the mask of the lanes in `span`. Whole vectors take a faster path."""
    is_whole = builder.icmp_signed("<=", builder.add(span[0], span[0].type(count)), span[1])
    with builder.if_else(is_whole, likely=True) as (whole, part):
        with whole:
            access(ir.VectorType(ir.IntType(1), count)([1] * count))
        with part:
            access(_lanes_before(builder, span, count))


def _reader(registers: int) -> Any:
    @intrinsic
    def read(typing: Any, pointer: Any, index: Any, end: Any) -> Any:
        is_flag = pointer.dtype == types.boolean
        count = registers * (LANES if is_flag else _kind_at(pointer).count)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            stored = ir.VectorType(context.get_data_type(pointer.dtype), count)
            address = _address(builder, values[0], values[1], stored)
            result, name = (
                cgutils.alloca_once(builder, stored),
                f"llvm.masked.load.{_suffix(stored)}.p0",
            )

            def load(mask: Any) -> None:
                builder.store(
                    call(builder, name, stored, address, _INDEX(1), mask, stored(None)), result
                )

            _up_to(builder, values[1:], count, load)
            value = builder.load(result)
            return builder.icmp_unsigned("!=", value, stored(None)) if is_flag else value

        return _VectorType(pointer.dtype, count)(pointer, types.intp, types.intp), generate

    return read


# read(pointer, index, end) is the vector at `index`. Lanes from `end` on are 0, and touch no
# memory. Booleans give conditions. Two registers at once hide the latency of a long formula.
read, read_double = _reader(1), _reader(2)


@intrinsic
def write(typing: Any, pointer: Any, index: Any, end: Any, vector: Any) -> Any:
    """Store at `index`. Lanes from `end` on touch no memory. Conditions give booleans."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(pointer.dtype), vector.count)
        value = builder.zext(values[3], stored) if vector.element == types.boolean else values[3]
        address = _address(builder, values[0], values[1], stored)
        name = f"llvm.masked.store.{_suffix(stored)}.p0"

        def store(mask: Any) -> None:
            call(builder, name, ir.VoidType(), value, address, _INDEX(1), mask)

        _up_to(builder, values[1:3], vector.count, store)

    if pointer.dtype != vector.element:
        return None
    return types.void(pointer, types.intp, types.intp, vector), generate


@intrinsic
def look_up(typing: Any, table: Any, places: Any) -> Any:
    """The entries at `places`, which are whole numbers as floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        indices = builder.fptosi(values[1], ir.VectorType(_INDEX, places.count))
        result = values[1]
        for lane in map(_INDEX, range(places.count)):
            entry = builder.load(builder.gep(values[0], [builder.extract_element(indices, lane)]))
            result = builder.insert_element(result, entry, lane)
        return result

    return places(table, places), generate


def emit_prefetch(builder: Any, address: Any) -> None:
    call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *map(_INDEX, (0, 3, 1)))


@intrinsic
def prefetch(typing: Any, pointer: Any, index: Any) -> Any:
    """Ask the cache for a value that is needed soon. Any address is harmless."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        emit_prefetch(builder, _address(builder, values[0], values[1], ir.IntType(8)))

    return types.void(pointer, types.intp), generate


@intrinsic
def pointer_to(typing: Any, array: Any, index: Any) -> Any:
    """To the value `index` places on from an array's first, or from a pointer. It is unchecked."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = values[0]
        if isinstance(array, types.Array):
            start = context.make_array(array)(context, builder, start).data
        return builder.gep(start, [values[1]])

    return types.CPointer(array.dtype)(array, types.intp), generate
