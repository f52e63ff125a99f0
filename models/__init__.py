"""One folder a paper, and `shared` for what they are all made with."""

import sys

from hivcal.models.released import ReleasedNames

sys.meta_path.append(ReleasedNames())
