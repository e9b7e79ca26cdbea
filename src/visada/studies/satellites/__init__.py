"""Interference from non-geostationary satellites into fixed receivers."""
