"""Sampling, diagnostics, summaries and the saved run, for any model."""
