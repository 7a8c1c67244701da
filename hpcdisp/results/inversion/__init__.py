"""The stored results of the stages that invert, whatever their method."""
