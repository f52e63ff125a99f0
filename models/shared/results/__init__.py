"""Labelled quantities, headline results, and what a report shows of them."""
