"""Importance sampling from a normalising flow, for funnels, curved ridges, shells and heavy tails.

A flow is an invertible map with a known Jacobian, which turns standard normal points into points
of a known density. Ours is a triangular transport map (`transport_map`): each coordinate has a
mean and a log standard deviation that depend on those before it. So least squares can fit it to
particles (`regression`, `fitting`), with no gradients and no neural network.

The particles come from adaptive tempering (`annealing`). At each temperature the flow is refitted,
and Metropolis chains move in its latent space, where their target is nearly normal (`chains`).
Separate modes get a flow each (`training`). The mixture of flows gains heavy-tailed defensive
parts (`flow_mixture`) and is frozen, so a poor fit costs variance but adds no bias.

References
----------
Parno and Marzouk (2018). Transport map accelerated Markov chain Monte Carlo. SIAM/ASA Journal on
Uncertainty Quantification 6.
Karamanis, Beutler, Peacock, Nabergoj and Seljak (2022). Accelerating astronomical and cosmological
inference with preconditioned Monte Carlo. Monthly Notices of the Royal Astronomical Society 516.
"""
