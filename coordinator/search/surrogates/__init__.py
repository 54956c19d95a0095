"""Cheap models of the outputs, fitted to the archive."""
