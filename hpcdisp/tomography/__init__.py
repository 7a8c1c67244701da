"""Surface-wave tomography: from mean velocities along great circles to maps. `mapping` has the whole way."""
