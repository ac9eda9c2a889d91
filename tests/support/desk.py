"""One resource in a worker whose clock keeps pace with its story."""

from gridsettle.schemas.settings import load_settings
from gridsettle.schemas.times import parse_time
from support.pipeline import latest


class Desk:
    def __init__(self, make_stream, registration=(), priced=True, **alerts):
        self.stream = make_stream(alerts=load_settings({"alerts": alerts}, None, {}).alerts)
        self.unit = self.stream.story().register(**dict(registration))
        if priced:
            self.unit.prices(0, 7200)
        self.second = 0
        self.wait_until(0)

    def wait_until(self, second):
        self.stream.now_us = parse_time(self.unit.at(second))
        self.stream.catch_up()

    def run(self, base_point_mw, *outputs_mw, agc_mw=None, **dispatch):
        for mw in outputs_mw:
            start, self.second = self.second, self.second + 300
            self.unit.rtd(base_point_mw, start, **dispatch).meter(mw, start, self.second)
            if agc_mw is not None:
                self.unit.agc(agc_mw, start, self.second)
            self.wait_until(self.second)
        return self

    def said(self, kind, *fields):
        latest(self.stream.values("alerts"))
        found = [alert for alert in self.stream.messages("alerts") if alert["kind"] == kind]
        return [tuple(a[f] for f in fields) if fields else a["state"] for a in found]

    def metric(self, name, **labels):
        self.stream.step(1.1)
        (worker,) = self.stream.workers.values()
        return worker.metrics.registry.get_sample_value(f"gridsettle_{name}", labels)

    def play(self, mw, until, agc=None, every=6):
        """A sample at a time. `mw` and `agc` are values, or functions of the second."""
        for second in range(self.second, until, every):
            self.unit.meter(mw, second, second + 1)
            if agc is not None:
                self.unit.agc(agc, second, second + 1)
            self.wait_until(second)
        self.second = until
        return self

    def dispatch(self, *base_points_mw, **fields):
        """One for each five minutes from the start."""
        for number, mw in enumerate(base_points_mw):
            self.unit.rtd(mw, number * 300, **fields)
        return self

    def position(self, *fields):
        last = [each for each in self.stream.positions if each["resource"] == self.unit.name][-1]
        return tuple(last[field] for field in fields) if fields else last

    def kinds(self):
        return {alert["kind"] for alert in self.stream.messages("alerts")}
