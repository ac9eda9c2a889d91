"""Who may hold an exemption, and how much of one there can be (15.3A.2, 15.3A.3 and 4.5)."""

from collections.abc import Iterator, Sequence

from ..schemas.numbers import ZERO, Exact, decimal_text
from ..schemas.records import ZONE_PTIDS, Registration
from .parameters import Parameters


def breaches(fleet: Sequence[Registration], rules: Parameters) -> Iterator[str]:
    """Of registrations in force together. The caps are the whole market's, so a fleet under one
    may still be part of a market that is over it."""
    for each in fleet:
        name = f"{each.resource}: the {each.exemption} exemption"
        if each.exemption in ("legacy_contract", "district_steam") and (
            each.is_aggregated_or_behind_the_meter
        ):
            yield f"{name} is not for aggregations or behind-the-meter resources (4.5, 15.3A.2.1)"
        if (
            each.exemption == "district_steam"
            and each.reserve_ptid != ZONE_PTIDS["J"]
            and (each.zone or each.zone_ptid)
        ):
            yield f"{name} is only for New York City, zone J (4.5 (ii))"
        if each.exemption == "capacity_limited" and not rules.capacity_limited_exempt:
            yield f"{name} has ended (15.3A.2.6)"

    steam_mw = _total_mw([each for each in fleet if each.exemption == "district_steam"])
    caps = [
        (
            "district steam units",
            steam_mw,
            rules.district_steam_cap_mw,
            "15.3A.3.2" if rules.earlier_rules else "15.3A.2.2",
        ),
        ("district steam units", steam_mw, rules.district_steam_energy_cap_mw, "4.5 (ii)"),
    ]
    if rules.earlier_rules:
        intermittent_mw = _total_mw(
            [each for each in fleet if each.kind in ("wind", "run_of_river")]
        )
        section = "15.3A.3.3, beyond those in service by 1999-11-18"
        caps.append(
            ("wind and run-of-river units", intermittent_mw, rules.intermittent_cap_mw, section)
        )
    for what, total_mw, cap_mw, section in caps:
        if total_mw > cap_mw:
            total, cap = decimal_text(total_mw), decimal_text(cap_mw)
            yield f"{what} total {total} MW, over the cap of {cap} MW ({section})"


def _total_mw(fleet: Sequence[Registration]) -> Exact:
    return sum((each.upper_limit_mw for each in fleet), ZERO)
