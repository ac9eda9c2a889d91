"""A reconciliation as sheets."""

from collections import Counter
from collections.abc import Sequence

from ..analysis.reconcile import Difference, Reconciliation
from ..schemas.times import eastern_text, parse_time
from ..streams.files.output.sheets import Sheet, money
from ..tariff.working import working
from .reports import dollars
from .sheets import _made


def why(difference: Difference) -> str:
    words = [
        f"{name}: ours {ours}, ISO's {theirs}, "
        + ("under which another rule applies" if cents is None else f"explains {dollars(cents)}")
        for name, ours, theirs, cents in difference.causes
    ]
    if words and difference.unexplained_cents:
        words.append(f"{dollars(difference.unexplained_cents)} is not explained")
    if difference.side != "both":
        words.append(difference.side)
    if difference.missing:
        words.append(f"ours is pending: {', '.join(difference.missing)}")
    return "; ".join(words)


def differences_sheet(found: Reconciliation, stamp: str) -> Sheet:
    rows = [
        (
            *(number, d.resource, eastern_text(d.time_us), " + ".join(d.charges)),
            *(money(d.our_cents) if d.ours else None, money(d.their_cents) if d.theirs else None),
            *(money(d.cents), d.side, " ".join(cause.determinant for cause in d.causes)),
            money(d.cents - d.unexplained_cents) if d.causes else None,
            *(why(d), " ".join(dict.fromkeys(line.section for line in d.ours))),
            "; ".join(each.place for each in d.theirs[:3]) + ("; ..." if d.theirs[3:] else ""),
        )
        for number, d in enumerate(found.differences, 1)
    ]
    time = f"{found.level}_{stamp if found.level == 'interval' else 'start'}"
    columns = (
        "item",
        "resource",
        time,
        "charge",
        "ours",
        "iso",
        "difference",
        "side",
        "determinant",
    )
    return Sheet("Differences", (*columns, "explained", "why", "section", "statement_rows"), rows)


def summary_sheet(found: Reconciliation, threshold_cents: int, about: Sequence[str]) -> Sheet:
    listed = Counter(difference.charges for difference in found.differences)
    rows = [
        (" + ".join(charges), money(ours), money(theirs), money(ours - theirs), listed[charges])
        for charges, (ours, theirs) in sorted(found.totals.items())
    ]
    ours, theirs = (sum(pair[side] for pair in found.totals.values()) for side in (0, 1))
    above = [
        "Reconciliation with the ISO's statement",
        f"{found.compared:,} amounts were compared by {found.level}, and "
        f"{len(found.differences):,} are listed. {found.small_count:,} more differ by "
        f"{dollars(threshold_cents)} or less, {dollars(found.small_cents)} in all.",
        "A positive difference means that the ISO paid less, or charged more, than we calculate.",
        *about,
        _made(),
    ]
    total = ("Total", money(ours), money(theirs), money(ours - theirs), len(found.differences))
    return Sheet("Summary", ("charge", "ours", "iso", "difference", "listed"), rows, above, total)


def working_sheet(found: Reconciliation) -> Sheet:
    rows = (
        (
            *(
                number,
                line.resource,
                eastern_text(parse_time(line.start)),
                line.charge,
                line.section,
            ),
            *(step.name, step.formula, step.numbers, step.value, " ".join(line.flags)),
        )
        for number, difference in enumerate(found.differences, 1)
        for line in difference.ours
        for step in working(line.charge, line.determinants, line.amount)
    )
    columns = ("item", "resource", "start", "charge", "section", "figure", "formula", "numbers")
    return Sheet("Our working", (*columns, "result", "flags"), rows)
