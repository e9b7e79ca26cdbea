"""Point-to-point links: clearance, budget, outage, interference and channels."""
