"""Random, awkward input: odd intervals, gaps, overlaps, corrections, withdrawals and ties."""

from typing import get_args

from gridsettle.schemas.records import KINDS, Exemption, Mode, PositionKind, SupplierKind
from gridsettle.schemas.times import SECOND_US, parse_time, time_text

START_US = parse_time("2024-04-13T15:00:00Z")
PTIDS = (1, 2)
_JUDGEMENTS = ("out_of_merit", "voltage_support", "offer_reduced", "curtailed", "failed")


def stamp(seconds):
    return time_text(START_US + round(seconds * SECOND_US))


class Scenario:
    """`records` holds (second at which it is due, topic, message)."""

    def __init__(
        self, rng, hours, resources=3, fixed_hold=False, families=False, plant=False, sentinels=True
    ):
        self._families, self._sentinel_mw = families, 32767 if sentinels else 90
        self.rng, self.seconds, self.records = rng, hours * 3600, []
        self._fixed_hold = fixed_hold
        self._prices()
        for number in range(resources):
            self._resource(f"UNIT_{number}")
        for number in range(resources if plant else 0):
            self._as_from_a_plant(f"UNIT_{number}")
        if families:
            self._resource("DEAL")
            month = {"month": "2024-04-01T04:00:00Z"}
            self._add(
                0, "net-benefit-thresholds", lambda: month | {"price": rng.randint(0, 60)}, 0.6
            )

    def _more(self, **choices):
        """Fields of the further families, each one of its choices."""
        return (
            {name: self.rng.choice(each) for name, each in choices.items()}
            if self._families
            else {}
        )

    def _add(self, due, topic, make, odds=0.12):
        """`make` is asked again for each correction."""
        rng, message = self.rng, make()
        self.records.append((due, topic, message))
        while rng.random() < odds:
            due += rng.choice((0, 40, 700, 5000, 12_000))
            message = make()
            if rng.random() < 0.3:
                message = {f: message[f] for f in KINDS[topic].identity_fields if f in message}
                message["void"] = True
            self.records.append((due, topic, message | {"version": rng.randint(0, 3)}))

    def _mw(self):
        return round(self.rng.uniform(-30, 110), self.rng.choice((0, 1, 6)))

    def _cuts(self):
        second = 0
        while second < self.seconds:
            length = self.rng.choice((2, 5, 173, 300, 300, 600, 900, 900))
            if self.rng.random() < 0.9:
                length = min(length, 3600 - second % 3600)
            yield second, second + length
            second += length

    def _prices(self):
        hours = [(second, second + 3600) for second in range(0, self.seconds, 3600)]
        for market, periods in (("day_ahead", hours), ("real_time", list(self._cuts()))):
            for start, end in periods:
                for ptid in (*PTIDS, None):
                    self._price(market, ptid, start, end)

    def _price(self, market, ptid, start, end):
        rng = self.rng

        def make():
            early = rng.choice((0,) * 8 + (400, -1))
            price = {"market": market, "start": stamp(start - early), "end": stamp(end)}
            if ptid is None:
                return price | {
                    "capacity": rng.randint(0, 40),
                    "movement": rng.randint(0, 30) / 100,
                }
            return (
                price
                | {"ptid": ptid, "lbmp": rng.randint(-2000, 9000) / 100}
                | self._more(losses=(-1, 2), congestion=(-5, 0, 7))
            )

        def reserves():
            return make() | {
                "spinning": rng.randint(0, 20),
                "non_synchronous": 2,
                "thirty_minute": 1,
            }

        if self._families and ptid:
            self._add(start, "reserve-prices", reserves, 0.08)

        if rng.random() < 0.98:
            self._add(start, "regulation-prices" if ptid is None else "lbmp", make, 0.08)

    def _resource(self, name):
        rng = self.rng
        kinds = [*rng.sample(get_args(SupplierKind), 2), "generator", "storage", "limited_storage"]
        if self._families:
            kinds = (
                get_args(PositionKind)
                if name == "DEAL"
                else [*kinds, "der_aggregation", "generator"]
            )

        def registration():
            return {
                "resource": name,
                "kind": rng.choice(kinds),
                "ptid": rng.choice(PTIDS),
                "upper_limit_mw": 100,
                "max_withdrawal_mw": rng.choice((0, 30)),
                "participant": rng.choice(("ACME", "BOLT")),
                "exemption": rng.choice(("none", "none", *get_args(Exemption))),
                "hold_seconds": 60 if self._fixed_hold else rng.choice((20, 60, 200, 5000)),
                **self._more(delivery_ptid=PTIDS, lse=(None, "ACME", "CITY")),
            }

        self._add(rng.choice((0, 0, 0, 4000)), "resources", registration, 0.3)
        if rng.random() < 0.5:
            second = rng.randrange(self.seconds)
            self._add(second, "resources", lambda: registration() | {"effective": stamp(second)})
        for second in range(0, self.seconds, 3600):
            self._hour(name, second)
        for start, end in self._cuts():
            if rng.random() < 0.96:
                self._interval(name, start, end)
        for topic in ("meter", "agc") if rng.random() < 0.8 else ("meter",):
            second = -40
            while second < self.seconds + 10:
                second += rng.choice((6, 6, 30, 41.5, 60, 60) * 10 + (500,))
                self._sample(topic, name, second)

    def _as_from_a_plant(self, name):
        """Outages, sentinels, and dispatch as the gateway sends it."""
        rng = self.rng
        for start in rng.sample(range(0, self.seconds, 100), 2):
            key = {"resource": name, "start": stamp(start)}
            ends = [stamp(start + length) for length in (250, 1500, 5000)]
            self._add(start - 900, "outages", lambda k=key, e=ends: k | {"end": rng.choice(e)}, 0.4)
        quiet = rng.randrange(self.seconds)
        self.records = [
            (due, topic, message)
            for due, topic, message in self.records
            if not (message.get("resource") == name and quiet < due < quiet + 4000)
            or topic not in ("rtd", "meter")
        ]
        for mark in rng.sample(range(0, self.seconds, 300), 8):
            self._add(mark, "rtd", lambda mark=mark: self._from_tags(name, mark), 0.3)
            sample = {"resource": name, "time": stamp(mark + 6), "mw": 32767}
            self.records.append((mark, "meter", sample | {"quality": rng.choice(("Good", "Bad"))}))

    def _from_tags(self, name, mark):
        rng = self.rng
        key = {"resource": name, "start": stamp(mark), "snap_seconds": 10}
        key["tag_time"] = stamp(mark + rng.randint(-8, 8))
        if rng.random() < 0.2:
            return key | {"void": True, "bad_tag": "base_point_mw"}
        return key | {
            "end": stamp(mark + 300),
            "base_point_mw": rng.choice((50, 50, 70, self._sentinel_mw)),
        }

    def _sample(self, topic, name, second):
        def make():
            mw = self._mw() if self.rng.random() < 0.97 else None
            return {"resource": name, "time": stamp(second), "mw": mw}

        self._add(second, topic, make, 0.02)

    def _hour(self, name, second):
        rng, key = self.rng, {"resource": name, "hour": stamp(second)}

        def award():
            return key | {
                "energy_mw": self._mw(),
                "regulation_mw": rng.choice((0, 10)),
                **self._more(spinning_mw=(0, 5)),
            }

        def bid(market):
            curve = [[50, rng.randint(-150, 30)], [100, rng.randint(30, 250)]]
            mode, reference = rng.choice(get_args(Mode)), rng.choice((None, [[70, 20], [100, 35]]))
            return key | {
                "market": market,
                "mode": mode,
                "curve": curve,
                "reference_curve": reference,
                **self._more(regulation_bid=(1, 4), spinning_bid=(0, 2), decremental_bid=(-1, 9)),
                # Mostly the same in both markets, or every hour would be near a raised bid.
                **self._more(curve=[[[50, 5], [100, 40]]] * 6 + [curve]),
            }

        def reading():
            return key | {"injection_mwh": rng.randint(0, 60), "withdrawal_mwh": rng.randint(0, 3)}

        for odds, due, topic, make in (
            (0.8, second - 5000, "day-ahead", award),
            (0.5, second - 5000, "bids", lambda: bid("day_ahead")),
            (0.9, second, "bids", lambda: bid("real_time")),
            (0.3, second + 5000, "revenue-meter", reading),
        ):
            if rng.random() < odds:
                self._add(due, topic, make, 0.25)
        if self._families and rng.random() < 0.5:
            verified = {"scheduled_mwh": (5,), "verified_mwh": (None, 1, 2, 9)}
            self._add(second, "demand-reductions", lambda: key | self._more(**verified), 0.4)

    def _interval(self, name, start, end):
        rng, key = self.rng, {"resource": name, "start": stamp(start)}

        def dispatch():
            return key | {
                "end": rng.choice((stamp(end), stamp(end), stamp(end + 200), None)),
                "base_point_mw": self._mw(),
                "regulation_mw": rng.choice((0, 0, 15)),
                "pickup": rng.choice(("none",) * 10 + ("small", "large")),
                "output_limited": rng.random() < 0.3,
                **self._more(
                    spinning_mw=(0, 5), rtc_mw=(120,), derate=("none", "none", "requested")
                ),
                **self._more(**dict.fromkeys(_JUDGEMENTS, (False, True))),
            }

        def iso_values():
            figures = {"penalty_limit_mw": self._mw(), "movement_mw": 9, "performance_index": 0.5}
            return (
                key
                | dict(rng.sample(sorted(figures.items()), 1))
                | self._more(demand_reduction_mw=(3,))
            )

        self._add(start, "rtd", dispatch)
        if rng.random() < 0.08:
            self._add(start + rng.choice((0, 3000)), "iso-values", iso_values)
