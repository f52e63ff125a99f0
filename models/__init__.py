"""One folder a paper, and `shared` for what they are all made with."""
