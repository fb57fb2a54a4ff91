"""Elementary functions without branches or library calls, so loops over them vectorise.

numba does not vectorise ``exp`` or ``log`` unless SVML is installed. These are good to a few
units in the last place.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from scipy.special import erfcx

from .._typing import Array
from .jit import inline, kernel

_LN2_HIGH = 6.93147180369123816490e-01
_LN2_LOW = 1.90821492927058770002e-10
_LOG2_E = 1.0 / math.log(2.0)
# Adding this leaves a float's nearest integer in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_EXP_SERIES = tuple(1.0 / math.factorial(k) for k in range(13, -1, -1))
_ATANH_SERIES = tuple(2.0 / k for k in range(21, 0, -2))


@intrinsic
def as_float(context: Any, bits: Any) -> Any:
    """Reinterpret a 64-bit integer as a float."""
    return types.float64(bits), lambda c, builder, s, a: builder.bitcast(a[0], ir.DoubleType())


@intrinsic
def as_bits(context: Any, value: Any) -> Any:
    """Reinterpret a float as a 64-bit integer."""
    return types.int64(value), lambda c, builder, s, a: builder.bitcast(a[0], ir.IntType(64))


@intrinsic
def polynomial(context: Any, x: Any, coefficients: Any) -> Any:
    """For a tuple with the highest power first. Odd and even powers run side by side."""

    def generate(_: Any, builder: Any, signature: Any, args: Any) -> Any:
        def horner(values: list, point: Any) -> Any:
            total = values[0]
            for value in values[1:]:
                product = builder.fmul(total, point, flags=("contract",))
                total = builder.fadd(product, value, flags=("contract",))
            return total

        rising = [builder.extract_value(args[1], k) for k in reversed(range(len(coefficients)))]
        square = builder.fmul(args[0], args[0])
        odd, even = horner(rising[1::2][::-1], square), horner(rising[::2][::-1], square)
        return horner([odd, even], args[0])

    return types.float64(types.float64, coefficients), generate


@inline
def exp(x: float) -> float:
    """exp(x), with 0 below -708 and saturation above 709."""
    clipped = x if x > -708.0 else -708.0
    clipped = clipped if clipped < 709.0 else 709.0
    shifted = clipped * _LOG2_E + _ROUNDER
    k = shifted - _ROUNDER
    series = polynomial((clipped - k * _LN2_HIGH) - k * _LN2_LOW, _EXP_SERIES)
    value = series * as_float((as_bits(shifted) + 1023) << 52)
    return value if x >= -708.0 else 0.0


def _power_series() -> tuple[float, ...]:
    nodes = 0.5 * np.cos(np.pi * (np.arange(10) + 0.5) / 10)
    return tuple(np.polyfit(nodes, 2.0**nodes, 9).tolist())


_POWER_SERIES = _power_series()


@inline
def decay(x: float) -> float:
    """exp(-|x|) to about 1e-13, levelling off at 1e-301. It is quicker than `exp`."""
    power = abs(x) * -_LOG2_E
    power = power if power > -1000.0 else -1000.0
    shifted = power + (_ROUNDER + 1023.0)
    fraction = power - (shifted - (_ROUNDER + 1023.0))
    return polynomial(fraction, _POWER_SERIES) * as_float(as_bits(shifted) << 52)


@inline
def log(x: float) -> float:
    """log(x) for a positive normal float."""
    # The offset puts the mantissa between sqrt(1/2) and sqrt(2), where the series is short.
    bits = as_bits(x) + 0x00095F619980C433
    k = as_float(((bits >> 52) & 0x7FF) | 0x4330000000000000) - (2.0**52 + 1023.0)
    mantissa = as_float((bits & 0x000FFFFFFFFFFFFF) + 0x3FE6A09E667F3BCD)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return k * _LN2_HIGH + (s * polynomial(s * s, _ATANH_SERIES) + k * _LN2_LOW)


def _mills_series() -> tuple[float, ...]:
    """Interpolate (4 + a) Phi(-a) exp(a^2 / 2), which is smooth in t = (a - 4) / (a + 4)."""

    def smooth(t: Array) -> Array:
        a = 4.0 * (1.0 + t) / (1.0 - t)
        return (4.0 + a) * 0.5 * erfcx(a / math.sqrt(2.0))

    nodes = np.cos(np.pi * (np.arange(96) + 0.5) / 96)
    series = np.polynomial.chebyshev.chebfit(nodes, smooth(nodes), 22)
    return tuple(float(c) for c in np.polynomial.chebyshev.cheb2poly(series)[::-1])


_MILLS_SERIES = _mills_series()


@inline
def normal_tail(a: float) -> float:
    """P(Z > a) for a >= 0, to full relative precision."""
    inverse = 1.0 / (a + 4.0)
    return exp(-0.5 * a * a) * inverse * polynomial((a - 4.0) * inverse, _MILLS_SERIES)


# The coefficients of Wichura's algorithm AS 241 (Applied Statistics 37, 1988).
# fmt: off
_CENTRE_TOP = (
    2.5090809287301226727e3, 3.3430575583588128105e4, 6.7265770927008700853e4,
    4.5921953931549871457e4, 1.3731693765509461125e4, 1.9715909503065514427e3,
    1.3314166789178437745e2, 3.3871328727963666080,
)
_CENTRE_BOTTOM = (
    5.2264952788528545610e3, 2.8729085735721942674e4, 3.9307895800092710610e4,
    2.1213794301586595867e4, 5.3941960214247511077e3, 6.8718700749205790830e2,
    4.2313330701600911252e1, 1.0,
)
_TAIL_TOP = (
    7.74545014278341407640e-4, 2.27238449892691845833e-2, 2.41780725177450611770e-1,
    1.27045825245236838258, 3.64784832476320460504, 5.76949722146069140550,
    4.63033784615654529590, 1.42343711074968357734,
)
_TAIL_BOTTOM = (
    1.05075007164441684324e-9, 5.47593808499534494600e-4, 1.51986665636164571966e-2,
    1.48103976427480074590e-1, 6.89767334985100004550e-1, 1.67638483018380384940,
    2.05319162663775882187, 1.0,
)
# fmt: on


@kernel
def normal_quantiles(u: Array, out: Array) -> None:
    """Fill `out` with the standard normal quantiles of the flat array `u`, in (0, 1).

    The relative error is 1e-15 down to tail probabilities of 1e-11, and 1e-10 at 1e-16.
    """
    for i in range(u.size):
        q = u[i] - 0.5
        r = 0.180625 - q * q
        t = math.sqrt(-log(max(min(u[i], 1.0 - u[i]), 1e-17))) - 1.6
        centre_top, centre_bottom = q * polynomial(r, _CENTRE_TOP), polynomial(r, _CENTRE_BOTTOM)
        tail_top, tail_bottom = polynomial(t, _TAIL_TOP), polynomial(t, _TAIL_BOTTOM)
        top = centre_top if r >= 0.0 else math.copysign(tail_top, q)
        out[i] = top / (centre_bottom if r >= 0.0 else tail_bottom)


@kernel
def scaled_exp(logs: Array, shift: float, out: Array) -> None:
    """Fill the flat array `out` with exp(logs - shift)."""
    for i in range(logs.size):
        out[i] = exp(logs[i] - shift)


@kernel
def normal_below(z: Array, out: Array) -> None:
    """Fill the flat array `out` with P(Z < z) for |z| <= 37.5, quicker than SciPy does."""
    for i in range(z.size):
        tail = normal_tail(abs(z[i]))
        out[i] = tail if z[i] < 0 else 1.0 - tail


@kernel
def normal_to_exponential(z: Array, out: Array) -> None:
    """Fill the flat array `out` with -log P(Z > z) for |z| <= 37.5."""
    for i in range(z.size):
        tail = normal_tail(abs(z[i]))
        above = 1.0 - tail if z[i] < 0 else tail
        lost = tail - (1.0 - above) if z[i] < 0 else 0.0
        out[i] = lost / above - log(above)
