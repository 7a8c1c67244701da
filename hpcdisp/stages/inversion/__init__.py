"""The stages that invert, and those that make a curve for them."""
