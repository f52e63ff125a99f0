"""NumPy arithmetic, traced once and compiled with its exact gradient."""
