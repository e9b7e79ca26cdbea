"""The fewest sites that see a share of the demand."""
