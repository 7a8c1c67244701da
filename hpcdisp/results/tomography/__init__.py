"""The stored results of the stage `tomography`."""
