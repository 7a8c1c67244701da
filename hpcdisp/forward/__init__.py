"""Dispersion, kernels and eigenfunctions, computed by the Fortran core."""
