"""Fitting a flow to weighted points, in the layout that explains them best."""

import dataclasses
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._numerics.splines import apply_spline, spline_through
from ..._typing import Array
from .layouts import independent_axes, likely_orders
from .regression import Regressions, knot_levels, quantiles
from .transport_map import Flow, squares

_RADIAL_KNOTS = 7


class Layout(NamedTuple):
    order: tuple[int, ...]
    #: From points, less their mean, to independent coordinates; None to keep the points' own.
    rotation: Array | None = None
    #: Whether the triangular layer only correlates, and leaves all shape to the radius.
    is_linear: bool = False


class FlowFit(NamedTuple):
    flow: Flow
    layout: Layout
    #: The mean log density of the points, less what so many parameters gain by chance.
    merit: float


def fit_flow(
    z: Array, weights: Array, size: float, layout: Layout | None, searches: bool
) -> FlowFit:
    """For columns `z` whose `weights` sum to 1, worth `size` independent points.

    It keeps to `layout` unless it `searches` for a better one.
    """
    dim, centre = len(z), z @ weights
    centred = z - centre[:, None]
    scales = np.maximum(np.sqrt(centred**2 @ weights), 1e-15 * np.abs(centre) + 1e-100)
    s, given = centred / scales[:, None], tuple(range(dim))
    layout = layout or Layout(given)
    rotation = None
    if dim > 1 and (searches or layout.rotation is not None):
        start = None if layout.rotation is None else layout.rotation * scales
        rotation = independent_axes(s, weights, start) / scales
    layouts = [layout if layout.rotation is None else layout._replace(rotation=rotation)]
    if searches and dim > 1:
        orders = [
            layout.order,
            given,
            *(tuple(o.tolist()) for o in likely_orders(s, weights, size)),
        ]
        layouts = [Layout(layout.order, is_linear=True), *map(Layout, dict.fromkeys(orders))]
        layouts.append(Layout(layout.order, rotation))
    fits = [_fit(centre, scales, s, weights, size, each) for each in layouts]
    return max(fits, key=lambda fit: fit.merit)


def _fit(
    centre: Array, scales: Array, s: Array, weights: Array, size: float, layout: Layout
) -> FlowFit:
    dim = len(s)
    turn = np.eye(dim)[list(layout.order)] if layout.rotation is None else layout.rotation * scales
    regressions = Regressions(turn @ s, weights, size, layout.is_linear)
    conditionals, noises, logs = zip(*map(regressions.conditional, range(dim)), strict=True)
    flow = Flow(centre, scales[:, None] * np.linalg.inv(turn), turn / scales, conditionals)
    lengths = squares(np.array(noises))
    merit = np.linalg.slogdet(turn)[1] - weights @ (0.5 * lengths + sum(logs))
    # A rotation is fitted freely, where idle slopes are shrunk away.
    n_parameters = regressions.n_parameters + (layout.rotation is not None) * dim * (dim - 1)
    radial, gain = _radial(lengths, weights, size, dim)
    if dim > 1 and gain * size > _RADIAL_KNOTS:
        flow, merit = dataclasses.replace(flow, radial=radial), merit + gain - _RADIAL_KNOTS / size
    return FlowFit(flow, layout, merit - np.log(scales).sum() - n_parameters / size)


def _radial(lengths: Array, weights: Array, size: float, dim: int) -> tuple[Array, float]:
    """A spline for these squared radii, and what it adds to the mean log density."""
    levels, radii = special.ndtr(knot_levels(_RADIAL_KNOTS, size)), 0.5 * np.log(lengths + 1e-300)
    normal = 0.5 * np.log(2 * special.gammaincinv(dim / 2, levels))
    table = spline_through(normal, quantiles(radii, weights, np.argsort(radii), levels))
    table[-1, 0] = 0.0  # A bend inwards would pile points on the centre.
    latent, logs = radii.copy(), np.zeros(len(radii))
    apply_spline(table, latent, logs, True)
    gains = 0.5 * (lengths - np.exp(2 * np.minimum(latent, 100.0))) - logs - dim * (radii - latent)
    return table, float(weights @ gains)
