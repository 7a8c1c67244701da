"""Correlations of ambient noise, and the group and phase velocities that they give."""
