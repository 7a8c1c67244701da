"""Dispersion curves from seismograms and noise correlations, with the quality control that the methods share.

Spectra follow NumPy's convention, in which a delay t is a factor exp(-iwt).
"""
