"""The appendix's bounds, which need no fit."""
