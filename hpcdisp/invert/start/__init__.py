"""The steps by which a starting model is made from a curve."""
