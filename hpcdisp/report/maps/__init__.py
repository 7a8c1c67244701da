"""The sections and figures of a tomography and of the lithosphere-asthenosphere boundary."""
