"""What must hold in a table before any fit, and the account of what was read."""
