"""Plain arithmetic made into machine code, with its gradient derived."""
