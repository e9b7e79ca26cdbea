"""The exponential and the logarithms of lanes, as series, since LLVM would take each lane alone.

Both split a float into a power of two and a rest near 1, and sum a series for the rest. They are
right to a few units in the last place.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from visada.lanes.arithmetic import DOUBLES, LANES, SINGLES, Emitter, Typed, compiles, floats_alone


class _Format(NamedTuple):
    """One of IEEE 754's, and how many terms of each series reach its precision."""

    bits: int
    fraction_bits: int
    bias: int
    exp_terms: int
    log_terms: int


_FORMATS = {SINGLES: _Format(32, 23, 127, 8, 5), DOUBLES: _Format(64, 52, 1023, 13, 10)}


class _Floats:
    """Arithmetic on the vectors of one format."""

    def __init__(self, emit: Emitter) -> None:
        self.format = _FORMATS[emit.outcome]
        self.builder = emit.builder
        self.floats = emit.outcome.vector
        self.integers = ir.VectorType(ir.IntType(self.format.bits), LANES)
        self.small_integers = ir.VectorType(ir.IntType(32), LANES)

    def number(self, value: float) -> Any:
        return ir.Constant(self.floats, [float(value)] * LANES)

    def whole(self, value: int) -> Any:
        return ir.Constant(self.integers, [value] * LANES)

    def times(self, vector: Any, factor: float) -> Any:
        return self.builder.fmul(vector, self.number(factor))

    def series(self, x: Any, coefficients: list[float]) -> Any:
        """Return a polynomial by Horner's rule. The constant comes first."""
        total = self.number(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = self.builder.fadd(self.builder.fmul(total, x), self.number(coefficient))
        return total


@compiles(math.exp, np.exp, typer=floats_alone)
def _(emit: Emitter, power: Typed) -> Any:
    """Powers beyond the format's range give its least or its greatest power of two."""
    floats = _Floats(emit)
    builder = emit.builder
    _, fraction_bits, bias, terms, _ = floats.format
    doublings = floats.times(power[0], 1 / math.log(2))
    for symbol, limit in (("<", floats.number(1 - bias)), (">", floats.number(bias))):
        doublings = builder.select(builder.fcmp_ordered(symbol, doublings, limit), limit, doublings)
    whole = emit.call("floor", builder.fadd(doublings, floats.number(0.5)))
    taylor = [math.log(2) ** n / math.factorial(n) for n in range(terms)]
    rest = floats.series(builder.fsub(doublings, whole), taylor)

    # Adding this leaves a whole number's biased exponent in the lowest bits.
    shifted = builder.fadd(whole, floats.number(2**fraction_bits + bias))
    bits = builder.shl(builder.bitcast(shifted, floats.integers), floats.whole(fraction_bits))
    return builder.fmul(rest, builder.bitcast(bits, floats.floats))


@compiles(math.log, np.log, typer=floats_alone)
def _(emit: Emitter, number: Typed) -> Any:
    return _logarithm(_Floats(emit), number[0])


@compiles(math.log10, np.log10, typer=floats_alone)
def _(emit: Emitter, number: Typed) -> Any:
    floats = _Floats(emit)
    return floats.times(_logarithm(floats, number[0]), 1 / math.log(10))


def _logarithm(floats: _Floats, number: Any) -> Any:
    """Return the logarithm of positive, finite numbers, by the series of 2 artanh."""
    builder = floats.builder
    fraction_bits = floats.whole(floats.format.fraction_bits)
    bits = builder.bitcast(number, floats.integers)
    lowest_rest = builder.bitcast(floats.number(math.sqrt(0.5)), floats.integers)
    exponent = builder.ashr(builder.sub(bits, lowest_rest), fraction_bits)
    rest = builder.bitcast(builder.sub(bits, builder.shl(exponent, fraction_bits)), floats.floats)

    one = floats.number(1)
    ratio = builder.fdiv(builder.fsub(rest, one), builder.fadd(rest, one))
    odd_terms = [2 / (2 * n + 1) for n in range(floats.format.log_terms)]
    of_rest = builder.fmul(ratio, floats.series(builder.fmul(ratio, ratio), odd_terms))
    doublings = builder.sitofp(builder.trunc(exponent, floats.small_integers), floats.floats)
    return builder.fadd(floats.times(doublings, math.log(2)), of_rest)
