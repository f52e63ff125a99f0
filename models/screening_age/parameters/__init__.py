"""How the priors give the rates at each age."""
