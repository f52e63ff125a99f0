"""A fit against later years and against known truth."""
