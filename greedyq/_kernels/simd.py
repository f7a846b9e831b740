"""Short vectors that kernels keep in registers, for the processor's SIMD instructions.

The compiler vectorises plain loops only through memory, and cannot turn a comparison into a bit
mask. A `Vector` has a fixed number of *lanes*, which LLVM maps to whatever registers the processor
has. Arithmetic and comparisons work lane by lane, and a plain number is repeated in every lane.
Nothing is fused or reordered unless it is asked for. The number of lanes must be a power of two.

The first half of this file tells Numba the type of each operation, and emits its LLVM instructions.
The second half has the functions that kernels call. The body of each says in NumPy what it does,
and is what runs under ``NUMBA_DISABLE_JIT``.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

Vector = Any
_F = TypeVar("_F", bound=Callable[..., Any])
_INDEX = ir.IntType(32)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(_VectorType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        lane = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(lane, kind.lanes))


def _typed(function: Any, result: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: result)


def _compiled(result: Callable[..., Any], build: Callable[..., Any]) -> Callable[[_F], _F]:
    """Return a decorator that makes a function available in kernels.

    ``result`` maps the types of the arguments to the type of the result, or to None if they do
    not fit. ``build`` emits the instructions.
    """

    def register(function: _F) -> _F:
        _typed(function, result)
        lower_builtin(function, types.VarArg(types.Any))(build)
        return function

    return register


def _vector_among(*kinds: Any) -> Any:
    return next((kind for kind in kinds if isinstance(kind, _VectorType)), None)


def _of(dtype: Any, lanes: Any) -> Any:
    """Return the type of a vector, or None unless ``lanes`` is a constant power of two."""
    is_known = isinstance(lanes, types.IntegerLiteral) and lanes.literal_value.bit_count() == 1
    return _VectorType(types.unliteral(dtype), lanes.literal_value) if is_known else None


def _shuffle(builder: Any, vector: Any, picks: Any) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(picks))(list(picks)))


def _as(kind: _VectorType, context: Any, builder: Any, given: Any, value: Any) -> Any:
    """Convert an operand to the vector type ``kind``: a number is repeated in every lane."""
    if isinstance(given, _VectorType):
        return value
    lane = context.cast(builder, value, given, kind.dtype)
    first = builder.insert_element(context.get_value_type(kind)(None), lane, _INDEX(0))
    return _shuffle(builder, first, [0] * kind.lanes)


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap an emitter of instructions on vectors, so that its operands may also be numbers."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _vector_among(*reversed(signature.args))
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(_as(kind, context, builder, *pair) for pair in pairs))

    return build


def _call(name: str) -> Callable[..., Any]:
    """Return an emitter of a call to the LLVM intrinsic with this name."""

    def emit(builder: Any, *vectors: Any) -> Any:
        kind = vectors[0].type
        label = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
        signature = ir.FunctionType(kind, [kind] * len(vectors))
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, label), vectors
        )

    return emit


def _operator(symbol: Any, emit: Callable[..., Any], dtype: Any = None) -> None:
    def result(a: Any, b: Any) -> Any:
        kind = _vector_among(a, b)
        return kind and _VectorType(dtype or kind.dtype, kind.lanes)

    _typed(symbol, result)
    for pair in (
        (_VectorType, _VectorType),
        (_VectorType, types.Number),
        (types.Number, _VectorType),
    ):
        lower_builtin(symbol, *pair)(_lanewise(emit))


_operator(operator.add, ir.IRBuilder.fadd)
_operator(operator.sub, ir.IRBuilder.fsub)
_operator(operator.mul, ir.IRBuilder.fmul)
_operator(operator.truediv, ir.IRBuilder.fdiv)


def _compare(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


_operator(operator.lt, _compare("<"), types.boolean)
_operator(operator.le, _compare("<="), types.boolean)
_operator(operator.gt, _compare(">"), types.boolean)


def _address(kind: _VectorType, context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (array, index), (memory, at) = signature.args[:2], values[:2]
    at = context.cast(builder, at, index, types.intp)
    if isinstance(array, types.Array):  # what `raw` gives under NUMBA_BOUNDSCHECK
        view = context.make_array(array)(context, builder, memory)
        for end in (at, builder.add(at, at.type(kind.lanes - 1))):
            cgutils.do_boundscheck(context, builder, end, view.nitems)
        memory = view.data
    return builder.bitcast(builder.gep(memory, [at]), context.get_value_type(kind).as_pointer())


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.return_type
    return builder.load(_address(kind, context, builder, signature, values), align=4)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[2]
    builder.store(values[2], _address(kind, context, builder, signature, values), align=4)
    return context.get_dummy_value()


def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if isinstance(signature.args[0], types.CPointer):
        at = context.cast(builder, values[1], signature.args[1], types.intp)
        address = builder.bitcast(builder.gep(values[0], [at]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[_INDEX] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(
            hint, [address, _INDEX(0), _INDEX(3), _INDEX(1)]
        )  # a read of data, for all caches
    return context.get_dummy_value()


def _fill(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _as(signature.return_type, context, builder, signature.args[0], values[0])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _by_halves(combine: Callable[..., Any]) -> Callable[..., Any]:
    """Reduce a vector to a number, by combining its two halves until one lane is left."""

    def emit(builder: Any, vector: Any) -> Any:
        while half := vector.type.count // 2:
            low, high = (_shuffle(builder, vector, range(k, k + half)) for k in (0, half))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, _INDEX(0))

    return _lanewise(emit)


def _in_order(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    result = values[0].type.element(0.0)
    for lane in range(signature.args[1].literal_value):
        result = builder.fadd(result, builder.extract_element(values[0], _INDEX(lane)))
    return result


def _layout(kind: Any) -> tuple[Any, Any, Any]:
    """Return the integer vector of a float's bits, the width of its fraction, and its bias."""
    size, fraction, bias = (32, 23, 127) if kind.element == ir.FloatType() else (64, 52, 1023)
    words = ir.VectorType(ir.IntType(size), kind.count)
    return words, words([fraction] * kind.count), words([bias] * kind.count)


def _exponent(builder: Any, x: Any) -> Any:
    words, fraction, bias = _layout(x.type)
    field = builder.lshr(builder.bitcast(x, words), fraction)
    return builder.sitofp(builder.sub(field, bias), x.type)


def _two_to(builder: Any, x: Any) -> Any:
    words, fraction, bias = _layout(x.type)
    return builder.bitcast(
        builder.shl(builder.add(builder.fptosi(x, words), bias), fraction), x.type
    )


def _convert(emit: Callable[..., Any]) -> Callable[..., Any]:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, values[0], context.get_value_type(signature.return_type))

    return build


def _bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


def _lowest_bit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.cttz(values[0], cgutils.true_bit)


@_compiled(lambda array, at, lanes: _of(array.dtype, lanes), _load)
def load(array: Any, at: int, lanes: int) -> Vector:
    """Read ``array[at : at + lanes]`` from a `raw` array. ``lanes`` must be a constant."""
    return array[at : at + lanes].copy()


@_compiled(lambda array, at, vector: types.none if array.dtype == vector.dtype else None, _store)
def store(array: Any, at: int, vector: Vector) -> None:
    """Write a vector to a `raw` array of the same precision, from index ``at`` on."""
    array[at : at + len(vector)] = vector


@_compiled(lambda array, at: types.none, _prefetch)
def prefetch(array: Any, at: int) -> None:
    """Ask for the cache line of an entry of a `raw` array, without waiting for it."""


@_compiled(_of, _fill)
def filled(value: Any, lanes: int) -> Vector:
    """Return a vector with the number in every lane, in the number's precision."""
    return np.full(lanes, value)


@_compiled(lambda a, b, c: _vector_among(a, b, c), _lanewise(_call("fmuladd")))
def multiply_add(a: Vector, b: Vector, c: Vector) -> Vector:
    """Return a b + c, with one rounding on the processors that can."""
    return a * b + c


@_compiled(lambda a: a, _lanewise(_call("sqrt")))
def square_root(a: Vector) -> Vector:
    return np.sqrt(a)


@_compiled(lambda a: a, _lanewise(_call("fabs")))
def magnitude(a: Vector) -> Vector:
    return np.abs(a)


@_compiled(lambda a: a, _lanewise(_call("rint")))
def rounded(a: Vector) -> Vector:
    return np.rint(a)


@_compiled(lambda a: a, _lanewise(_exponent))
def exponent_of(a: Vector) -> Vector:
    """Return the floor of the binary logarithm of positive numbers that are not subnormal."""
    return (np.frexp(a)[1] - 1).astype(a.dtype)


@_compiled(lambda a: a, _lanewise(_two_to))
def two_to(a: Vector) -> Vector:
    """Return 2^a, for whole numbers a at which that is a normal floating-point number."""
    return np.exp2(a)


@_compiled(lambda a: _VectorType(types.float32, a.lanes), _convert(ir.IRBuilder.fptrunc))
def to_single(a: Vector) -> Vector:
    return a.astype(np.float32)


@_compiled(lambda a: _VectorType(types.float64, a.lanes), _convert(ir.IRBuilder.fpext))
def to_double(a: Vector) -> Vector:
    return a.astype(np.float64)


@_compiled(lambda flags, a, b: _vector_among(a, b), _lanewise(ir.IRBuilder.select))
def where(flags: Vector, a: Vector, b: Vector) -> Vector:
    return np.where(flags, a, b)


@_compiled(lambda a, b: _vector_among(a, b), _lanewise(_larger))
def larger(a: Vector, b: Vector) -> Vector:
    return np.where(a > b, a, b)


@_compiled(lambda a, b: _vector_among(a, b), _lanewise(_smaller))
def smaller(a: Vector, b: Vector) -> Vector:
    return np.where(a < b, a, b)


@_compiled(lambda a: a.dtype, _by_halves(ir.IRBuilder.fadd))
def total(a: Vector) -> float:
    return a.sum()


@_compiled(lambda a, n: a.dtype if isinstance(n, types.IntegerLiteral) else None, _in_order)
def total_in_order(a: Vector, n: int) -> float:
    """Return the sum of the first n lanes, rounded as in a loop. n must be a constant."""
    return np.cumsum(a[:n])[-1]


@_compiled(lambda a: a.dtype, _by_halves(_larger))
def largest(a: Vector) -> float:
    return a.max()


@_compiled(lambda flags: types.int64, _lanewise(_bits))
def bits(flags: Vector) -> int:
    """Return the 64-bit integer whose bit i is the flag of lane i."""
    return (np.int64(1) << np.flatnonzero(flags)).sum()


@_compiled(lambda mask: types.int64 if mask == types.int64 else None, _lowest_bit)
def lowest_bit(mask: int) -> int:
    """Return the index of the lowest bit that is set."""
    return (int(mask) & -int(mask)).bit_length() - 1
