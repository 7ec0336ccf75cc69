"""Files to raw text, to typed rows, to validated rows, to the clean tables."""
