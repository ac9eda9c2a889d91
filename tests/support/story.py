"""One resource's inputs, told in seconds from the top of an hour.

Unless a test says otherwise: a 200 MW generator; LBMP $36 real-time and $25 day-ahead; regulation
capacity $6 real-time and $12 day-ahead; movement $0.10. A 300 s interval is 1/12 of an hour, so
one MW for one interval is $3 of energy, and $1 at the greater capacity price.
"""

import json

from gridsettle.analysis.bill import Bill
from gridsettle.analysis.settle import settle_outputs
from gridsettle.schemas import wire
from gridsettle.schemas.outputs import IntervalResult
from gridsettle.schemas.records import KINDS, SAMPLE_KINDS
from gridsettle.schemas.samples import decode_samples
from gridsettle.schemas.times import SECOND_US, parse_time, time_text
from gridsettle.streams.files.collecting.inputs import Inputs
from gridsettle.tariff.parameters import Rulebook


class Story:
    def __init__(self, hour="2024-04-13T17:00:00Z", name="UNIT", send=None):
        self.name, self.records, self._start_us = name, [], parse_time(hour)
        self._send = send or (lambda topic, message: self.records.append((topic, message)))

    def at(self, second):
        return time_text(self._start_us + round(second * SECOND_US))

    def _add(self, topic, **fields):
        self._send(topic, {"resource": self.name, **fields})
        return self

    def register(self, **fields):
        defaults = {"kind": "generator", "ptid": 1, "upper_limit_mw": 200}
        return self._add("resources", **defaults | fields)

    def lbmp(self, lbmp=36, start=0, end=3600, market="real_time", **fields):
        period = {"market": market, "start": self.at(start), "end": self.at(end)}
        self._send("lbmp", period | {"ptid": 1, "lbmp": lbmp} | fields)
        return self

    def regulation_price(self, capacity=6, start=0, end=3600, market="real_time", **fields):
        period = {"market": market, "start": self.at(start), "end": self.at(end)}
        self._send("regulation-prices", period | {"capacity": capacity, "movement": 0.1} | fields)
        return self

    def prices(self, start=0, end=3600):
        for hour in range(start, end, 3600):
            self.lbmp(36, hour, hour + 3600).lbmp(25, hour, hour + 3600, "day_ahead")
            self.regulation_price(6, hour, hour + 3600)
            self.regulation_price(12, hour, hour + 3600, "day_ahead")
        return self

    def reserve_prices(self, prices=(9, 6, 3), start=0, end=3600, market="real_time", ptid=1):
        period = {"market": market, "ptid": ptid, "start": self.at(start), "end": self.at(end)}
        products = ("spinning", "non_synchronous", "thirty_minute")
        self._send("reserve-prices", period | dict(zip(products, prices, strict=True)))
        return self

    def threshold(self, price, month="2024-04-01T04:00:00Z", **fields):
        self._send("net-benefit-thresholds", {"month": month, "price": price} | fields)
        return self

    def reduction(self, scheduled_mwh, verified_mwh=None, hour=0):
        energy = {"scheduled_mwh": scheduled_mwh, "verified_mwh": verified_mwh}
        return self._add("demand-reductions", hour=self.at(hour), **energy)

    def rtd(self, base_point_mw, start=0, seconds=300, **fields):
        end = None if seconds is None else self.at(start + seconds)
        return self._add(
            "rtd", start=self.at(start), end=end, base_point_mw=base_point_mw, **fields
        )

    def withdraw_rtd(self, start, version=1):
        return self._add("rtd", start=self.at(start), void=True, version=version)

    def outage(self, start, end, **fields):
        return self._add("outages", start=self.at(start), end=self.at(end), **fields)

    def samples(self, topic, mw, start=0, end=300, every=6, **fields):
        """`mw` is a value, or a function of the second."""
        for second in range(start, end, every):
            value = mw(second) if callable(mw) else mw
            self._add(topic, time=self.at(second), mw=value, **fields)
        return self

    def meter(self, *arguments, **fields):
        return self.samples("meter", *arguments, **fields)

    def agc(self, *arguments, **fields):
        return self.samples("agc", *arguments, **fields)

    def steady(self, base_point_mw, mw, start=0, end=3600, **fields):
        for second in range(start, end, 300):
            self.rtd(base_point_mw, second, **fields)
        return self.meter(mw, start, end)

    def award(self, hour=0, **fields):
        return self._add("day-ahead", hour=self.at(hour), **fields)

    def bid(self, market="real_time", mode="iso_flexible", hour=0, **fields):
        return self._add("bids", hour=self.at(hour), market=market, mode=mode, **fields)

    def iso(self, start=0, **fields):
        return self._add("iso-values", start=self.at(start), **fields)

    def reading(self, injection_mwh, withdrawal_mwh=0, hour=0, **fields):
        energy = {"injection_mwh": injection_mwh, "withdrawal_mwh": withdrawal_mwh}
        return self._add("revenue-meter", hour=self.at(hour), **energy, **fields)

    def inputs(self):
        inputs = Inputs()
        for kind in KINDS.values():
            messages = [json.dumps(m).encode() for topic, m in self.records if topic == kind.name]
            if kind in SAMPLE_KINDS:
                inputs.samples[kind], bad = decode_samples(messages)
                assert not bad
            else:
                inputs.records += [(kind, wire.decode(kind, message)) for message in messages]
        return inputs

    def settle(self, **parameters):
        return Settled(self, list(settle_outputs(self.inputs(), Rulebook(parameters))))

    def write(self, folder):
        folder.mkdir(exist_ok=True)
        for topic, message in self.records:
            with (folder / f"{topic}.jsonl").open("a") as file:
                print(json.dumps(message), file=file)
        return folder


class Settled:
    def __init__(self, story, outputs):
        self._story, self.outputs, self.bill = story, outputs, Bill()
        self.bill.add(outputs)

    def line(self, charge, start=0):
        found = [
            x for x in self.bill.lines if (x.charge, x.start) == (charge, self._story.at(start))
        ]
        assert len(found) <= 1
        return found[0] if found else None

    def amount(self, charge, start=0):
        """None if nothing is due. A line that is only pending fails the test."""
        if line := self.line(charge, start):
            return line.amount
        assert charge not in self.period(start).pending
        return None

    def interval(self, start=0):
        results = (output for output in self.outputs if isinstance(output, IntervalResult))
        return [result for result in results if result.start == self._story.at(start)][-1]

    def period(self, start=0):
        hour = self._story.at(start - start % 3600)
        return next(period for period in self.bill.periods if period.start == hour)


def unit(hour="2024-04-13T17:00:00Z", **registration):
    return Story(hour).register(**registration).prices()
