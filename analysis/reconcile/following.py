"""What a reconciliation does to a dispute.

It follows from the amounts when it was raised and the amounts now, and from nothing in between, so
running it again changes nothing.
"""

from datetime import datetime
from decimal import Decimal

from msgspec.structs import replace

from ...schemas.disputes import Dispute, Status
from ...schemas.numbers import dollars
from ...schemas.times import to_datetime
from .results import Difference, Version

GONE: tuple[Status, ...] = ("mended", "lapsed")
_LEFT_ALONE: tuple[Status, ...] = ("recovered", "withdrawn")  # someone has had the last word
ROUNDING_CENTS = 1


def raised(pair: Difference, arrival: int, now: datetime) -> Dispute:
    """`arrival` is that of the ledger's latest statement."""
    version = pair.version or Version()
    return Dispute(
        id=pair.id,
        resource=pair.resource,
        participant=pair.participant,
        market_day=pair.period.day,
        level=pair.period.level,
        time=to_datetime(pair.time_us),
        stamp=pair.period.stamp,
        charges=pair.charges,
        claimed_cents=pair.cents,
        first_our_cents=pair.our_cents,
        first_arrival=version.arrival if pair.theirs else arrival,
        first_version=str(version.number),
        our_cents=pair.our_cents,
        iso_cents=pair.their_cents,
        version=version.written,
        why=pair.why,
        raised_time=now,
        changed_time=now,
    )


def followed(dispute: Dispute, pair: Difference, earlier_status: Status) -> Dispute:
    """`earlier_status` is the one that it goes back to if it had gone, and has returned."""
    version = pair.version or Version()
    is_gone = _is_gone(pair.cents, dispute)
    why = dispute.why if is_gone else pair.why or dispute.why
    now = replace(dispute, our_cents=pair.our_cents, iso_cents=pair.their_cents)
    has_moved = now != dispute
    now = replace(now, version=version.written, why=why)
    was_set_aside = dispute.outcome.startswith(_SET_ASIDE)
    if not was_set_aside and (
        not has_moved or (is_gone and _is_gone(dispute.difference_cents, dispute))
    ):
        return now
    iso_moved = pair.their_cents - (dispute.first_our_cents - dispute.claimed_cents)
    is_rebilled = version.arrival > dispute.first_arrival
    is_rebilled &= version.number >= Decimal(dispute.first_version)
    words, mended_cents = [], 0
    if iso_moved and is_rebilled:
        mended_cents = _mended_cents(dispute.claimed_cents, iso_moved, pair.cents)
        words.append(_rebill_in_words(version, dispute.claimed_cents, iso_moved, mended_cents))
    elif iso_moved:  # as after a change to the mapping
        words.append(f"the ISO's amount now reads {dollars(pair.their_cents)}, by no later version")
        if not is_gone:
            now = replace(now, claimed_cents=dispute.first_our_cents - pair.their_cents)
    if our_moved := pair.our_cents - dispute.first_our_cents:
        words.append(f"our side moved by {dollars(our_moved)}")
    if pair.cents:
        words.append(f"{dollars(pair.cents)} is left" if words else "it is as it was raised")
    status = dispute.status
    if is_gone and status not in _LEFT_ALONE:
        status = "mended" if mended_cents else "lapsed"
    elif status in GONE:
        status = earlier_status
    return _with_outcome(now, status, "; ".join(words), mended_cents)


_SET_ASIDE = "no longer compared: "


def set_aside(dispute: Dispute, why: str) -> Dispute:
    """Its amounts stay as they last were. What it had recovered is still its own."""
    if dispute.outcome.startswith(_SET_ASIDE) or dispute.status == "mended":
        return dispute
    status = dispute.status if dispute.status in _LEFT_ALONE else "lapsed"
    return _with_outcome(dispute, status, _SET_ASIDE + why, dispute.mended_cents)


def _with_outcome(dispute: Dispute, status: Status, outcome: str, mended_cents: int) -> Dispute:
    recovered_cents = dispute.recovered_cents if dispute.recovered_by else mended_cents
    amounts = {"mended_cents": mended_cents, "recovered_cents": recovered_cents}
    return replace(dispute, status=status, outcome=outcome, **amounts)


def _is_gone(cents: int, dispute: Dispute) -> bool:
    return not cents or abs(cents) <= ROUNDING_CENTS < abs(dispute.claimed_cents)


def _mended_cents(claimed: int, iso_moved: int, left: int) -> int:
    """What the ISO moved our way, as far as it closed the gap: both may follow one correction."""
    sign = 1 if claimed > 0 else -1
    return sign * max(min(sign * iso_moved, sign * (claimed - left), abs(claimed)), 0)


def _rebill_in_words(version: Version, claimed: int, iso_moved: int, mended: int) -> str:
    moved = f"moved the ISO's amount by {dollars(iso_moved)}"
    if not mended:
        return f"{version.name} {moved}"
    share = "all" if mended == claimed else f"{dollars(mended)} of"
    also = f", and {moved}" * (iso_moved != mended)
    return f"{version.name} mended {share} {dollars(claimed)}{also}"
