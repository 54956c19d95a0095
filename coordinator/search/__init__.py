"""The search itself: arrays in, arrays out, and no I/O.

The modules at this level are what others use. A study's driver uses `search`, `ordering`, `confidence` and
`in_memory`, and an algorithm is written against `algorithm` or `population_method`. The folders are the rooms behind
them, which docs/architecture.md describes.
"""
