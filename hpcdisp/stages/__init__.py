"""The job file, and an adapter for each kind of work."""
