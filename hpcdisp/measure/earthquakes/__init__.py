"""Phase velocities from the surface waves of earthquakes, across an array and between pairs of stations."""
