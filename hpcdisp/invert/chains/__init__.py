"""Transdimensional Markov chains: their prior, their convergence and their tables."""
