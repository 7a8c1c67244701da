"""The ways in which a vector of parameters describes a change to the starting model."""
