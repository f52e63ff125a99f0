"""Figures, tables and the report, made from a saved run alone."""
