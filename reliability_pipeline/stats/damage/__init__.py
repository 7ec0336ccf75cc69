"""Damage that adds up in steps of random size at random times (Volf, Robust 2000)."""
