"""Gonsalves and Crawford's model of an outbreak and its response."""
