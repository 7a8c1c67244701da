"""A job as a whole: reading its file, running its stages, estimating its cost and verifying its result."""
