"""Models, curves and the laws that relate their properties."""
