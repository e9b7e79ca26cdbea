"""Frozen values that describe a network: its band, antennas, sectors and subscribers."""
