"""From dispersion data to profiles of the Earth: a problem goes into a method, and an ensemble comes out."""
