"""One subpackage a paper, and the pieces that they share."""
