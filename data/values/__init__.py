"""What the text of a cell means: a number, a date, an age band or a place."""
