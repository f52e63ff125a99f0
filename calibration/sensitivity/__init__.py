"""What drives each result."""
