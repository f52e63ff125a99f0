"""How a model states its compartments and flows, and the solvers that run them."""
