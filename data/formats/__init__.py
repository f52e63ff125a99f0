"""One module for each layout of file that hivcal recognises."""
