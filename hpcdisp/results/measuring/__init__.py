"""The stored results of the stages that measure dispersion."""
