"""The jobs of `format_4/automatic_*.amc`, which release 1c4b29b wrote by `fit`."""

import numpy as np

from adaptive_mc import AdaptiveMCEstimator, Integral
from adaptive_mc import portfolio as p
from adaptive_mc.samplers import MonteCarlo

ARMS = {
    "plain": lambda: p.Automatic(),
    "old_share": lambda: p.Automatic(pilot_share=0.3),
    "defaults": lambda: p.Automatic(p.default_strategies()),
    "defaults_and_share": lambda: p.Automatic(p.default_strategies(), pilot_share=0.2),
    "tuned": lambda: p.Automatic().set_params(strategies__vegas__n_intervals=32),
    "own_list": lambda: [MonteCarlo(), p.Automatic([p.PlainStrategy(), p.AnnealingStrategy()])],
}


def fit(name, path, budget=300):
    problem = Integral(np.exp, (0, 1))
    return AdaptiveMCEstimator(ARMS[name](), problem=problem, checkpoint=path).fit(budget)
