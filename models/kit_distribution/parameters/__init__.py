"""The country, its cells of age and sex, and how the priors give their rates."""
