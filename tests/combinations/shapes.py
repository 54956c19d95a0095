"""The features that give the space a shape. `features.py` registers them."""

import numpy as np


def architectures(s):
    """The better cooling is the worse one until its own variable has been searched. That variable is whole."""
    s.study["variables"]["cooling"] = {"choices": ["fins", "fan"]}
    s.study["variables"]["blades"] = {"min": 2, "max": 6, "type": "integer", "when": {"cooling": "fan"}, "otherwise": 0}
    s.study["budget"] += 30 * len(s.study.get("cases", "1"))

    def cooled(d, o):
        extra = np.where(d["cooling"] == "fan", 0.1 * (d["blades"] - 3) ** 2, 0.08)
        return {"cost": o["cost"] + extra, "stress": o["stress"] + extra / 4}

    s.changes.append(cooled)


def periodic(s):
    """The best angle is at the seam, which a run on either side of it does not show."""
    s.study["variables"]["angle"] = {"min": 0, "max": 4, "type": "integer", "periodic": True}
    s.study["budget"] += 20 * len(s.study.get("cases", "1"))

    def turned(d, o):
        extra = 0.05 * (1 - np.cos(np.pi / 2 * d["angle"]))
        return {"cost": o["cost"] + extra, "stress": o["stress"] + extra / 4}

    s.changes.append(turned)
