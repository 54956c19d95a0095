"""Optimise expensive simulations in few runs."""
