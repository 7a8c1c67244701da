"""The sections and figures of the stages that invert: one curve, a grid, regions and a calibration."""
