"""Driving a study: its loop, its state, replay, and outages of its environment."""
