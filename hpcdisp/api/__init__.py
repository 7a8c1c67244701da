"""The product as a Python library. `hpcdisp` exports these functions."""
