"""The search itself: arrays in, arrays out, and no I/O."""
