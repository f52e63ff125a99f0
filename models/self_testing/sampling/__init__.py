"""Starting points, coordinates and steps, which change the speed and not the posterior."""
