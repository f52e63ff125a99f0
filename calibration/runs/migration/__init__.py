"""Brings a stored run, workflow or priors file of any format to today's, in memory.

No other code knows that there are other formats. `history` says what they had.
"""
