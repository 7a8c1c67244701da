"""The numerical algorithms on which the methods are built."""
