"""Functions of the normal's tail probability, several times as quick as SciPy's.

Both fill a flat array `out`, and need |z| <= 37.5.
"""

from .._typing import Array
from .jit import kernel
from .maths import log, normal_tail


@kernel
def normal_below(z: Array, out: Array) -> None:
    """P(Z < z)."""
    for i in range(z.size):
        tail = normal_tail(abs(z[i]))
        out[i] = tail if z[i] < 0 else 1.0 - tail


@kernel
def normal_to_exponential(z: Array, out: Array) -> None:
    """-log P(Z > z)."""
    for i in range(z.size):
        tail = normal_tail(abs(z[i]))
        above = 1.0 - tail if z[i] < 0 else tail
        lost = tail - (1.0 - above) if z[i] < 0 else 0.0
        out[i] = lost / above - log(above)
