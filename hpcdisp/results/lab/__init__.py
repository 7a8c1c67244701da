"""The stored results of the stage `lab`."""
