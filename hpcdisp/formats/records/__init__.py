"""Files that hold seismograms and correlations, and the stations and earthquakes that go with them."""
