"""From masts and their traces to what a subscriber receives, on a map or at given points."""
