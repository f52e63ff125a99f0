"""Priors, observations and likelihoods, for any model's graph."""

import logging

# PyTensor warns on import when there is no C++ compiler, which Numba does not need.
logging.getLogger("pytensor.configdefaults").setLevel(logging.ERROR)
