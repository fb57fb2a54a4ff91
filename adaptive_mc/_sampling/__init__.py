"""What arms are built from: the sampler and proposal interfaces, and averages over point sets."""
