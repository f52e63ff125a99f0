"""The run folder: summarised, written, read back and compared."""
