"""Sets of cash flows, stored flat: building them, and their linear values.

Tables of market and model values have an axis of parameter points; an axis of length one
serves every point.
"""

from typing import NamedTuple

import numpy as np

from lzkernels.arrays import Codes, Floats, Ints
from lzkernels.jit import kernel
from lzkernels.threads import read_only, run

_NEGLIGIBLE = 4e-16  # what is left when equal and opposite amounts meet


class Flows(NamedTuple):
    """Set k owns the flows offsets[k]:offsets[k + 1]; each is an amount of a tabulated claim."""

    offsets: Ints
    claim: Codes
    amount: Floats


def collect(
    owner: Codes, claim: Codes, amount: Floats, accrual: Floats, owners: int
) -> tuple[Flows, Floats]:
    """Group loose flows by owner, add up those on one claim, and drop those that cancel.

    Each flow has two coefficients, `amount` and `accrual`; the second is returned beside the sets.
    """
    owner, claim, amount, accrual = map(read_only, (owner, claim, amount, accrual))
    claims = int(claim.max(initial=0)) + 1
    offsets, claim, amount, accrual = _collect(owner, claim, amount, accrual, owners, claims)
    return Flows(offsets, claim, amount), accrual


@kernel
def _collect(
    owner: Codes, claim: Codes, amount: Floats, accrual: Floats, owners: int, claims: int
) -> tuple[Ints, Codes, Floats, Floats]:
    count = len(owner)
    ends, order = np.zeros(owners + 1, np.int64), np.empty(count, np.int32)
    for flow in range(count):
        ends[owner[flow] + 1] += 1
    for k in range(owners):
        ends[k + 1] += ends[k]
    for flow in range(count):
        order[ends[owner[flow]]] = flow
        ends[owner[flow]] += 1

    offsets, place = np.zeros(owners + 1, np.int64), np.full(claims, -1, np.int32)
    kept_claim = np.empty(count, np.int32)
    kept_amount, kept_accrual = np.empty(count), np.empty(count)
    for k in range(owners):
        first = top = offsets[k]
        for position in range(ends[k - 1] if k else 0, ends[k]):
            flow = order[position]
            at = place[claim[flow]]
            if at < 0:
                place[claim[flow]], kept_claim[top] = top, claim[flow]
                kept_amount[top], kept_accrual[top] = amount[flow], accrual[flow]
                top += 1
            else:
                total = kept_amount[at] + amount[flow]
                kept_amount[at] = 0.0 if abs(total) < _NEGLIGIBLE * abs(amount[flow]) else total
                kept_accrual[at] += accrual[flow]
        kept = first
        for at in range(first, top):
            place[kept_claim[at]] = -1
            if kept_amount[at] != 0.0 or kept_accrual[at] != 0.0:
                kept_claim[kept], kept_amount[kept] = kept_claim[at], kept_amount[at]
                kept_accrual[kept] = kept_accrual[at]
                kept += 1
        offsets[k + 1] = kept
    kept = offsets[owners]
    return offsets, kept_claim[:kept].copy(), kept_amount[:kept].copy(), kept_accrual[:kept].copy()


def present_values(flows: Flows, values: Floats) -> Floats:
    """The value of each set, (points, sets), from the claims' values, (points, claims)."""
    out = np.empty((len(values), len(flows.offsets) - 1))
    run(_present_values, out.size, [flows, values], [out.reshape(-1)], grain=8192)
    return out


@kernel
def _present_values(lo: int, hi: int, flows: Flows, values: Floats, out: Floats) -> None:
    offsets, claim, amount = flows
    sets = len(offsets) - 1
    point, k = divmod(lo, sets)
    for item in range(lo, hi):
        total = 0.0
        for flow in range(offsets[k], offsets[k + 1]):
            total += amount[flow] * values[point, np.uint32(claim[flow])]
        out[item] = total
        point, k = (point + 1, 0) if k + 1 == sets else (point, k + 1)
