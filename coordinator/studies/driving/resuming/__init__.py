"""Keeping a search so that another process can go on with it: by its steps, and by snapshots."""
