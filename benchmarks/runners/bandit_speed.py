"""Decisions a second with 16 arms and one decision a draw, beside SMPyBandits.

Our time is for a whole `fit`, with the sampling and the ledger. The peer's is for its choice and
update alone, on rewards made beforehand. SMPyBandits needs an old SciPy, so it runs under another
interpreter, given as the argument.
"""

import json
import subprocess
import time

import numpy as np

from adaptive_mc import AdaptiveMCEstimator
from adaptive_mc.allocators import BetaThompsonAllocator, KLUCBAllocator, UCBVAllocator
from adaptive_mc.evaluation import ScaledBernoulliArm

from ._shared import parser_for

VARIANCES = np.linspace(0.02, 0.17, 16).tolist()
RULES = {"Thompson": BetaThompsonAllocator, "UCBV": UCBVAllocator, "klUCB": KLUCBAllocator}

PEER = """
import json, sys, time
import numpy as np
from SMPyBandits import Policies

name, n, variances = json.loads(sys.argv[1])
signs = np.random.default_rng(0).choice([-1.0, 1.0], (n, len(variances)))
rewards = (1 - (0.5 + signs * np.sqrt(variances)) ** 2).tolist()
policy = getattr(Policies, name)(len(variances))
policy.startGame()
start = time.process_time()
for row in rewards:
    arm = policy.choice()
    policy.getReward(arm, row[arm])
print((time.process_time() - start) / n)
"""


def peer_seconds(python: str, name: str, n: int) -> float:
    command = [python, "-c", PEER, json.dumps([name, n, VARIANCES])]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(output.split()[-1])


def our_seconds(name: str, n: int) -> float:
    arms = [ScaledBernoulliArm(0.5, variance) for variance in VARIANCES]
    est = AdaptiveMCEstimator(arms, allocator=RULES[name](value_range=(0, 1)), random_state=0)
    est.fit(2000)  # Loads the compiled loop.
    start = time.process_time()
    est.fit(n)
    return (time.process_time() - start) / n


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("python", help="an interpreter that can import SMPyBandits")
    parser.add_argument("--draws", type=int, default=1_000_000)
    parser.add_argument("--peer-draws", type=int, default=5000)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    print(f"{'rule':10}{'ours, us':>10}{'peer, us':>10}{'ratio':>8}")
    for name in RULES:
        pairs = [
            (
                our_seconds(name, options.draws),
                peer_seconds(options.python, name, options.peer_draws),
            )
            for _ in range(options.repeats)
        ]
        ours, peer = 1e6 * np.median(pairs, axis=0)
        print(f"{name:10}{ours:10.2f}{peer:10.1f}{peer / ours:8.0f}", flush=True)
