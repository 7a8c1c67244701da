"""The sections and figures of the stages that measure dispersion from records."""
