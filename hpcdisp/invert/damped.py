"""Pickles of release 0.2.0 look for the result of `invert_damped` here."""

from hpcdisp.invert.solvers.herrmann import Inversion

__all__ = ["Inversion"]
