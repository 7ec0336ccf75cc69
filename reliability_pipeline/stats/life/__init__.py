"""Units with one life each."""
