"""Size, power and coverage of the methods for repeat failures."""
