"""Priors, observations and likelihoods, for any model's graph."""
