"""Priors as validated data: one TOML file a model."""
