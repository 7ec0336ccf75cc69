"""Claims under warranty."""
