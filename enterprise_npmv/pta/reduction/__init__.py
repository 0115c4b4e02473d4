"""A pulsar and an array as X and Z, and as the sampler's G and d."""
