"""Where chains start. The sampler moves in the priors' own scores."""

import numpy as np

from hivcal.models.shared.kernels.compiled import Array


def start(scores: int, rng: np.random.Generator) -> dict[str, Array]:
    """About the priors' medians, as this model is of one country."""
    return {"scores": rng.uniform(-0.5, 0.5, scores)}
