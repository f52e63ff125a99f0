"""Sentences, figures and tables."""
