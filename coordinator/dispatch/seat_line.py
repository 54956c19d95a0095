"""Whose turn it is to take seats: self-clocked fair queueing, with a limit on what each study may hold.

Studies stand in one line, by their tickets. Each run moves its study back, the further the more seats it takes and the
smaller the study's weight is. Seats that come free are kept for those in front, so one that needs many is not starved.
"""

import math
from collections import Counter
from collections.abc import Mapping

from evosift.coordinator.dispatch.fair_shares import ROUNDING, Demand, divide
from evosift.coordinator.store.seats import Claim, Claims


def allowances(claims: Claims, totals: Mapping[str, int]) -> dict[str, int]:
    """How many runs each study in the line may start now."""
    free, shares = Counter(totals), _shares(claims, totals)
    for claim in claims.values():
        free.subtract(claim.held)
    line = sorted(shares, key=lambda uid: (claims[uid].ticket, uid))
    allowed = dict.fromkeys(line, 0)
    for uid in line:
        claim = claims[uid]
        due = min(claim.wanted, max(0, shares[uid] - len(claim.runs)))
        allowed[uid] = _fitting(claim, free, due)
        free.subtract({name: due * count for name, count in claim.needs.items()})
    for uid in line:  # what nobody is owed
        claim = claims[uid]
        allowed[uid] += (more := _fitting(claim, free, claim.wanted - allowed[uid]))
        free.subtract({name: more * count for name, count in claim.needs.items()})
    return allowed


def stand_in_line(claims: Claims, uid: str, wanted: int, totals: Mapping[str, int]) -> None:
    """Say how many more runs a study wants. One that is new in the line stands as if it had just started a run."""
    claim = claims[uid]
    if wanted and not claim.wanted:
        claim.ticket = _now(claims) + _step(claim, claims, totals)
    claim.wanted = wanted


def start(claims: Claims, uid: str, numbers: list[str], totals: Mapping[str, int]) -> None:
    """Give these runs their seats, and move their study back."""
    if numbers:
        claim = claims[uid]
        claim.served = max(claim.ticket, _now(claims))
        claim.ticket = claim.served + len(numbers) * _step(claim, claims, totals)
        claim.runs |= dict.fromkeys(numbers, claim.needs)
        claim.wanted -= len(numbers)


def _now(claims: Claims) -> float:
    return max(each.served for each in claims.values())


def _step(claim: Claim, claims: Claims, totals: Mapping[str, int]) -> float:
    """Each owner has a weight of 1, which that owner's studies divide by priority."""
    own = (each for each in claims.values() if each.owner == claim.owner and each.needs.keys() & claim.needs.keys())
    size = max(count / totals[name] for name, count in claim.needs.items())
    return size * sum(each.priority for each in own) / claim.priority


def _fitting(claim: Claim, free: Mapping[str, int], most: int) -> int:
    return max(0, min([most, *(free[name] // count for name, count in claim.needs.items())]))


def _shares(claims: Claims, totals: Mapping[str, int]) -> dict[str, int]:
    """For each study in the line, the runs that it may hold before the others are served: its share, rounded up."""
    line = (uid for uid, claim in claims.items() if claim.wanted and claim.needs.keys() <= totals.keys())
    shares = {uid: len(claims[uid].runs) + claims[uid].wanted for uid in line}
    for name, total in totals.items():
        users = {uid: claim for uid, claim in claims.items() if name in claim.needs}
        demands = [Demand(c.owner, c.priority, c.held[name] + c.wanted * c.needs[name]) for c in users.values()]
        smallest = sorted(users, key=lambda uid: users[uid].needs[name])[:2]
        for (uid, claim), share in zip(users.items(), divide(total, demands), strict=True):
            need = claim.needs[name]
            runs = max(1, min(total // need, math.ceil(share / need - ROUNDING)))
            if all(users[other].needs[name] > total - runs * need for other in smallest if other != uid):
                runs = max(runs, total // need)  # no other could run beside it, so the rest would only lie idle
            if uid in shares:
                shares[uid] = min(shares[uid], runs)
    return shares
