"""Whose turn it is to take seats.

Studies stand in one line. At its turn a study may start as many runs as its fair share allows, and at least one, and
then it goes to the back. Seats that come free are kept for those in front, so one that needs many is not starved.
"""

import math
from collections import Counter
from collections.abc import Mapping

from evosift.coordinator.dispatch.fair_shares import ROUNDING, Demand, divide
from evosift.coordinator.store.seats import Claim, Claims


def allowances(claims: Claims, totals: Mapping[str, int]) -> dict[str, int]:
    """How many runs each study in the line may start now."""
    free, turns = Counter(totals), _turns(claims, totals)
    for claim in claims.values():
        free.subtract(claim.held)
    line = sorted(turns, key=lambda uid: claims[uid].ticket)
    allowed = dict.fromkeys(line, 0)
    for uid in line:
        claim = claims[uid]
        due = min(claim.wanted, max(0, turns[uid] - max(len(claim.runs), claim.taken)))
        allowed[uid] = _fitting(claim, free, due)
        free.subtract({name: due * count for name, count in claim.needs.items()})
    for uid in line:  # what nobody is owed
        claim = claims[uid]
        allowed[uid] += (more := _fitting(claim, free, claim.wanted - allowed[uid]))
        free.subtract({name: more * count for name, count in claim.needs.items()})
    return allowed


def stand_in_line(claims: Claims, uid: str, wanted: int, totals: Mapping[str, int]) -> None:
    """Say how many more runs a study wants. It goes to the back if it is new in the line, or has had its turn."""
    claim = claims[uid]
    new, claim.wanted = not claim.wanted, wanted
    if new or max(len(claim.runs), claim.taken) >= _turns(claims, totals).get(uid, 0):
        claim.ticket, claim.taken = 1 + max(each.ticket for each in claims.values()), 0


def _fitting(claim: Claim, free: Mapping[str, int], most: int) -> int:
    return max(0, min([most, *(free[name] // count for name, count in claim.needs.items())]))


def _turns(claims: Claims, totals: Mapping[str, int]) -> dict[str, int]:
    """The runs of one turn, for each study in the line."""
    line = (uid for uid, claim in claims.items() if claim.wanted and claim.needs.keys() <= totals.keys())
    turns = {uid: len(claims[uid].runs) + claims[uid].taken + claims[uid].wanted for uid in line}
    for name, total in totals.items():
        users = {uid: claim for uid, claim in claims.items() if name in claim.needs}
        demands = [Demand(c.owner, c.priority, c.held[name] + c.wanted * c.needs[name]) for c in users.values()]
        smallest = sorted(users, key=lambda uid: users[uid].needs[name])[:2]
        for (uid, claim), share in zip(users.items(), divide(total, demands), strict=True):
            need = claim.needs[name]
            runs = max(1, math.floor(share / need + ROUNDING))
            if all(users[other].needs[name] > total - runs * need for other in smallest if other != uid):
                runs = max(runs, total // need)  # no other could run beside it, so the rest would only lie idle
            if uid in turns:
                turns[uid] = min(turns[uid], runs)
    return turns
