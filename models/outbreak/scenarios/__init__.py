"""The sweep and the headline results."""
