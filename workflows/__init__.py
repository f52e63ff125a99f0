"""Analyses as TOML files, and the pipeline that carries one out."""
