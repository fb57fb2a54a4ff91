"""The public face of the automatic portfolio."""

from collections import Counter
from typing import Any

from sklearn.base import clone

from .._nested import NestedList, is_list, is_named
from .._strategy.contract import Strategy
from .._validation import check_limit, check_real
from ._defaults import default_strategies

_MOST_STRATEGIES = 100


class Automatic(NestedList):
    """Arms made for the problem, by strategies whose pilots compete. Its name is ``"auto"``.

    Pass it as the estimator's `samplers`, or as one entry of that list.

    Parameters
    ----------
    strategies : list, optional
        Strategies and ``(name, strategy)`` pairs; by default, `default_strategies`. Their nested
        parameters go by name or position, as in ``strategies__vegas__n_intervals``. If none
        makes an offer, the run gets plain Sobol points.
    pilot_share : float or "auto", default="auto"
        A number up to 0.5 is a strict cap: the survey and all strategies' pilots together take at
        most this share of the budget. ``"auto"`` lets them take 30%, and most of the rest as well
        if a validation sample shows that only an expensive method can help.

    Examples
    --------
    >>> from adaptive_mc import AdaptiveMCEstimator, Integral
    >>> from adaptive_mc.portfolio import PlainStrategy, VegasStrategy
    >>> problem = Integral(lambda x: (3 * x**2).prod(axis=1), [(0, 1)] * 8)
    >>> auto = Automatic([PlainStrategy(), VegasStrategy()])
    >>> est = AdaptiveMCEstimator(auto, problem=problem, random_state=0).fit(100_000)
    >>> round(est.estimate_, 2), est.arm_results_["name"][est.best_index_][:5]
    (1.0, 'vegas')
    """

    _list_name = "strategies"

    def __init__(self, strategies: Any = None, *, pilot_share: float | str = "auto") -> None:
        self.strategies = strategies
        self.pilot_share = pilot_share

    def _set_unversioned_state(self, attributes: dict[str, Any]) -> None:
        # A share of 0.3 was the default then, and no cap.
        kept = {k: v for k, v in attributes.items() if (k, str(v)) != ("pilot_share", "0.3")}
        super()._set_unversioned_state(kept)

    def _name_of(self, item: Any) -> str | None:
        return item.name if isinstance(item, Strategy) else super()._name_of(item)

    def _as_object(self, name: str, value: Any) -> Any:
        return default_strategies() if name == "strategies" and value is None else value


def pilot_cap(automatic: Automatic) -> float | None:
    """The checked `pilot_share`, or None if that is left to the policy."""
    share = automatic.pilot_share
    if isinstance(share, str) and share == "auto":
        return None
    if isinstance(share, str):
        raise ValueError(f"pilot_share must be 'auto' or a number up to 0.5; got {share!r:.80}.")
    return check_real(share, "pilot_share", high=0.5)


def named_strategies(automatic: Automatic) -> list[tuple[str, Strategy]]:
    """Checked clones, each under a name of its own."""
    given = default_strategies() if automatic.strategies is None else automatic.strategies
    if not is_list(given) or not given:
        raise ValueError(f"strategies must be a list of at least one Strategy; got {given!r:.80}.")
    check_limit(len(given), _MOST_STRATEGIES, "strategies")
    pairs = []
    for item in given:
        name, strategy = item if is_named(item) else (None, item)
        if not isinstance(strategy, Strategy):
            raise ValueError(
                f"strategies must hold instances of Strategy; got {strategy!r:.80}. To race a "
                "sampler, list it beside the portfolio: samplers=['auto', sampler]."
            )
        pairs.append(
            (name or strategy.name, strategy if automatic.strategies is None else clone(strategy))
        )
    counts = Counter(name for name, _ in pairs)
    return [(n if counts[n] == 1 else f"{n}-{k}", s) for k, (n, s) in enumerate(pairs)]
