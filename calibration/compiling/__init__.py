"""From a problem to a log density in machine code."""
