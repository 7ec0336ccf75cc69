"""Accelerated life tests: their plans, cycling damage, new batches, and tests of how stress acts."""
