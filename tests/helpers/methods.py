"""A method at work on one curve, with no stage around it."""

from hpcdisp.invert.method import Randomness
from hpcdisp.invert.methods import method_class
from hpcdisp.invert.problem import Problem


def method_for(name, curve, start, moho="auto", **settings):
    method = method_class(name)
    checked = (method.curve_settings or method.settings_class)(**settings)
    return method(checked, Problem(curve, start, checked.correlation_of_errors, moho), Randomness(0))
