"""Changing a study: opening it, revising it, and what users ask of its runs."""
