"""Sharing a band with a neighbour: flux at the border, and its receivers (Andrade 2006, 4.2.1)."""
