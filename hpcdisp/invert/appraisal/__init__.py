"""Tests of what an inversion resolves, and of whether its error bands hold the truth."""
