"""Fitting a flow to weighted points, in the layout that explains them best."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._numerics.splines import apply_spline, spline_through
from ..._typing import Array
from .layouts import independent_axes, likely_orders
from .regression import SPLINE_KNOTS, Regressions, knot_levels, quantiles
from .transport_map import Flow, squares

# The share of a direction's variance that a cut into clusters must explain. A normal's is 0.64.
_MIN_EXPLAINED = 0.8


class Layout(NamedTuple):
    """The coordinates in which the triangular layer works."""

    order: tuple[int, ...]
    #: From points, less their mean, to independent coordinates; None to keep the points' own.
    rotation: Array | None = None
    #: Whether the triangular layer only correlates, and leaves all shape to the radius.
    is_linear: bool = False


class FlowFit(NamedTuple):
    flow: Flow
    layout: Layout
    #: The mean log density of the points, less Akaike's penalty for the parameters.
    score: float


def fit_flow(
    z: Array, weights: Array | None, ess: float, layout: Layout | None, searches: bool
) -> FlowFit:
    """Fit a flow to columns `z` with normalised `weights`, or equal ones, and this `ess`.

    It keeps to `layout` unless it `searches` for a better one.
    """
    if weights is None:
        weights = np.full(z.shape[1], 1 / z.shape[1])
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
        orders = [layout.order, given, *likely_orders(s, weights, ess)]
        layouts = [Layout(layout.order, is_linear=True), *map(Layout, dict.fromkeys(orders))]
        layouts.append(Layout(layout.order, rotation))
    fits = [_fit(centre, scales, s, weights, ess, each) for each in layouts]
    return max(fits, key=lambda fit: fit.score)


def _fit(
    centre: Array, scales: Array, s: Array, weights: Array, ess: float, layout: Layout
) -> FlowFit:
    dim = len(s)
    basis = np.eye(dim)[list(layout.order)] if layout.rotation is None else layout.rotation * scales
    regressions = Regressions(basis @ s, weights, ess, layout.is_linear)
    conditionals, noises, logs = zip(*map(regressions.conditional, range(dim)), strict=True)
    flow = Flow(centre, scales[:, None] * np.linalg.inv(basis), basis / scales, conditionals)
    lengths = squares(np.array(noises))
    score = np.linalg.slogdet(basis)[1] - weights @ (0.5 * lengths + sum(logs))
    # A rotation is fitted freely, where idle slopes are shrunk away.
    n_parameters = regressions.n_parameters + (layout.rotation is not None) * dim * (dim - 1)
    radial, gain = _radial(lengths, weights, ess, dim)
    if dim > 1 and gain * ess > SPLINE_KNOTS[0]:
        flow, score = dataclasses.replace(flow, radial=radial), score + gain - SPLINE_KNOTS[0] / ess
    return FlowFit(flow, layout, score - np.log(scales).sum() - n_parameters / ess)


def _radial(lengths: Array, weights: Array, ess: float, dim: int) -> tuple[Array, float]:
    """Fit a spline to these squared radii, and return what it adds to the mean log density."""
    levels, radii = special.ndtr(knot_levels(SPLINE_KNOTS[0], ess)), 0.5 * np.log(lengths + 1e-300)
    normal = 0.5 * np.log(2 * special.gammaincinv(dim / 2, levels))
    table = spline_through(normal, quantiles(radii, weights, np.argsort(radii), levels))
    table[-1, 0] = 0.0  # Curvature at the inner end would pile points on the centre.
    latent, logs = radii.copy(), np.zeros(len(radii))
    apply_spline(table, latent, logs, True)
    gains = 0.5 * (lengths - np.exp(2 * np.minimum(latent, 100.0))) - logs - dim * (radii - latent)
    return table, float(weights @ gains)


def fit_clusters(
    z: Array, ess: float, whole: FlowFit, depth: int = 3
) -> list[tuple[FlowFit, float]]:
    """Return the `whole` fit with a share of 1, or a fit for each cluster if that scores better."""
    if not depth or (side := _cut(z)) is None:
        return [(whole, 1.0)]
    share, parts = float(side.mean()), []
    if min(share, 1 - share) * ess < 10 * len(z):
        return [(whole, 1.0)]
    for chosen, part in ((side, share), (~side, 1 - share)):
        fit = fit_flow(z[:, chosen], None, part * ess, whole.layout, searches=True)
        parts += [(f, part * s) for f, s in fit_clusters(z[:, chosen], part * ess, fit, depth - 1)]
    score = sum(s * (fit.score + math.log(s)) for fit, s in parts)
    # Another flow slows every draw, so it must gain more than its parameters do by chance.
    is_better = score > whole.score + (len(parts) - 1) * (0.1 + 2 * len(z) / ess)
    return parts if is_better else [(whole, 1.0)]


def _cut(z: Array) -> Array | None:
    """Return each column's side of the best cut along an axis or a leading principal axis."""
    s = z - z.mean(axis=1, keepdims=True)
    s /= np.maximum(s.std(axis=1, keepdims=True), 1e-300)
    rows = np.vstack([s, np.linalg.eigh(s @ s.T)[1][:, -2:].T @ s])
    ranked, n = np.sort(rows, axis=1), z.shape[1]
    below = np.arange(1, n)
    explained = ranked.cumsum(axis=1)[:, :-1] ** 2 / (below * (n - below))
    explained /= np.maximum(rows.var(axis=1, keepdims=True), 1e-300)
    row, place = np.unravel_index(explained.argmax(), explained.shape)
    return rows[row] <= ranked[row, place] if explained[row, place] > _MIN_EXPLAINED else None
