"""How the priors, areas and years give the rates, and what a fit saves of them."""
