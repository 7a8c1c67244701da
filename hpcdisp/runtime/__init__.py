"""Runs tasks over MPI ranks, and keeps their journal and the HDF5 result. It knows no seismology."""
