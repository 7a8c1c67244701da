"""Files that hold dispersion data: curves, azimuthal terms and path measurements."""
