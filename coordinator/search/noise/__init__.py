"""Simulators whose outputs differ from run to run.

confirmation.py  in a `noisy` study: when a design is repeated, and how often
choice.py        which design that is
detection.py     in any other study: whether there is noise after all
"""

NOISE_PROVED = (
    "a design that was run twice gave two results, so the study has gone on as a noisy one: "
    "its best design is repeated, and reported by its mean"
)
