"""Which rows are fitted, and each one's likelihood."""
