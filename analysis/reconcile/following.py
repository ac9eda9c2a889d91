"""What a reconciliation does to a dispute.

It follows from the amounts when it was raised and the amounts now. A second run changes nothing.
"""

from datetime import datetime
from decimal import Decimal

from msgspec.structs import replace

from ...schemas.disputes import LIVE_STATUSES, Dispute, Status
from ...schemas.numbers import dollars
from ...schemas.times import to_datetime
from .results import Difference, Version
from .versions import Versions

GONE: tuple[Status, ...] = ("mended", "lapsed")
_LEFT_ALONE: tuple[Status, ...] = ("recovered", "withdrawn")  # someone has had the last word
_SET_ASIDE = "no longer compared: "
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
        version=version.written if pair.theirs else "",
        why=pair.why,
        raised_time=now,
        changed_time=now,
    )


def followed(
    dispute: Dispute, pair: Difference, versions: Versions, earlier_status: Status
) -> Dispute:
    """`earlier_status` is the one that it goes back to if it had gone, and has returned."""
    version, is_gone = pair.version or Version(), _is_gone(pair.cents, dispute)
    now = replace(dispute, our_cents=pair.our_cents, iso_cents=pair.their_cents)
    is_same = now == dispute or (is_gone and _is_gone(dispute.difference_cents, dispute))
    now = replace(
        now,
        version=version.written if pair.theirs else "",
        why=dispute.why if is_gone else pair.why or dispute.why,
    )
    if is_same and not dispute.outcome.startswith(_SET_ASIDE):
        return now
    words, mended_cents, our_moved = [], 0, pair.our_cents - dispute.first_our_cents
    first_cents = _first_iso_cents(dispute, pair, versions)
    claimed_cents = dispute.first_our_cents - first_cents
    if claimed_cents != dispute.claimed_cents:
        words.append(f"the amount that it was raised on now reads {dollars(first_cents)}")
        now = replace(now, claimed_cents=claimed_cents or dispute.claimed_cents)
        if first_cents == pair.their_cents:
            now = replace(now, first_arrival=version.arrival, first_version=str(version.number))
    if iso_moved := pair.their_cents - first_cents:
        # A later move of ours takes nothing back, unless it shows that both follow one correction.
        kept_cents = dispute.mended_cents * (our_moved != iso_moved)
        mended_cents = _mended_cents(claimed_cents, iso_moved, pair.cents, kept_cents)
        words.append(_rebill_in_words(version, claimed_cents, iso_moved, mended_cents))
    if our_moved:
        words.append(f"our side moved by {dollars(our_moved)}")
    if pair.cents:
        words.append(f"{dollars(pair.cents)} is left" if words else "it is as it was raised")
    status = dispute.status
    if is_gone and status not in _LEFT_ALONE:
        status = "mended" if mended_cents else "lapsed"
    elif status in GONE:
        status = earlier_status
    is_wider = pair.their_cents != dispute.iso_cents and abs(pair.cents) > abs(
        dispute.difference_cents
    )
    if is_wider and not is_gone and status not in LIVE_STATUSES:  # nobody has judged this gap
        status = "open"
    return _with_outcome(now, status, "; ".join(words), mended_cents)


def _first_iso_cents(dispute: Dispute, pair: Difference, versions: Versions) -> int:
    """As it reads today, so that a mended mapping is never taken for money recovered."""
    cents = versions.cents_before(pair.key, dispute.first_arrival, Decimal(dispute.first_version))
    if cents is not None:
        return cents
    as_raised = dispute.first_our_cents - dispute.claimed_cents
    # Either no statement had it, or the one that did has been forgotten.
    return as_raised if dispute.mended_cents or not as_raised else pair.their_cents


def set_aside(dispute: Dispute, why: str) -> Dispute:
    """Its amounts stay as they last were. What it had recovered is still its own."""
    if dispute.outcome.startswith(_SET_ASIDE) or dispute.status == "mended":
        return dispute
    status = dispute.status if dispute.status in _LEFT_ALONE else "lapsed"
    return _with_outcome(dispute, status, _SET_ASIDE + why, dispute.mended_cents)


def unsupported(dispute: Dispute) -> Dispute:
    """No statement has its day now, so none bears out a recovery."""
    status = dispute.status if dispute.status in _LEFT_ALONE else "lapsed"
    return _with_outcome(dispute, status, _SET_ASIDE + "no statement has its day now", 0)


def _with_outcome(dispute: Dispute, status: Status, outcome: str, mended_cents: int) -> Dispute:
    recovered_cents = dispute.recovered_cents if dispute.recovered_by else mended_cents
    amounts = {"mended_cents": mended_cents, "recovered_cents": recovered_cents}
    return replace(dispute, status=status, outcome=outcome, **amounts)


def _is_gone(cents: int, dispute: Dispute) -> bool:
    return not cents or abs(cents) <= ROUNDING_CENTS < abs(dispute.claimed_cents)


def _mended_cents(claimed: int, iso_moved: int, left: int, kept: int) -> int:
    """What the ISO moved our way, as far as it closed the gap: both may follow one correction."""
    sign = 1 if claimed > 0 else -1
    still_claimed = left + iso_moved  # after any move of ours
    closed = sign * max(sign * (claimed - left), sign * kept)
    bounds = iso_moved, closed, claimed, still_claimed
    return sign * max(min(sign * each for each in bounds), 0)


def _rebill_in_words(version: Version, claimed: int, iso_moved: int, mended: int) -> str:
    moved = f"moved the ISO's amount by {dollars(iso_moved)}"
    if not mended:
        return f"{version.name} {moved}"
    share = "all" if mended == claimed else f"{dollars(mended)} of"
    also = f", and {moved}" * (iso_moved != mended)
    return f"{version.name} mended {share} {dollars(claimed)}{also}"
