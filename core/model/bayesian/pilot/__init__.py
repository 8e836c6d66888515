"""A quick local regression, which tells the sampler about the noise and the scene."""
