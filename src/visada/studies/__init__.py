"""Studies that go beyond the downlink maps."""
