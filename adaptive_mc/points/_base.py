"""What every point set does."""

from typing import ClassVar

import numpy as np

from .._typing import Array


class PointSet:
    """`n_sets` independent randomisations of a set of `size` points, a power of two.

    Points are made on request and in order, so memory does not grow with the size.
    """

    #: None if any power of two will do.
    fixed_size: ClassVar[int | None] = None
    max_size: ClassVar[int] = 2**30
    #: Whether one random number for each coordinate fixes all the points.
    is_shifted: ClassVar[bool] = False
    #: Whether it gets the random warp that keeps jumps from lying alike in all sets.
    is_warped: ClassVar[bool] = True
    #: See `Growth`.
    steepening: ClassVar[float] = 1.0

    def __init__(self, dim: int, size: int, n_sets: int, rng: np.random.Generator) -> None:
        self.dim, self.size, self.n_sets, self.rng = dim, size, n_sets, rng

    def fill(self, start: int, out: Array) -> None:
        """Put the points from number `start` into `out`, of shape ``(dim, n_sets, count)``.

        The count is a power of two that divides `start`.
        """
        raise NotImplementedError
