"""Pure, cited formulas. They take plain floats and arrays, and do no input or output."""
