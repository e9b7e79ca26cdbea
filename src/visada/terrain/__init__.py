"""The land and what stands on it: tiles joined on a metric grid, and rays traced over them."""
