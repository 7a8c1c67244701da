"""Tasks over MPI ranks, their journal and the HDF5 result. Knows no seismology."""
