"""Hazard ratios that drift or cross: the models, and tests of proportional hazards against them."""
