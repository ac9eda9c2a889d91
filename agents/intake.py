"""Decoding fetched messages. It needs no state, and one bad message spoils no other."""

from dataclasses import dataclass, field

from ..schemas import wire
from ..schemas.errors import BadRecord
from ..schemas.quality import also_good
from ..schemas.records import KINDS, SAMPLE_KINDS, Kind, Record
from ..schemas.samples import Samples, decode_samples
from ..schemas.settings import Settings
from ..streams.broker import Fetched


@dataclass
class Decoded:
    """Everything here is by position in `fetched`."""

    fetched: Fetched
    kind: Kind
    records: dict[int, Record] = field(default_factory=dict)
    samples: Samples | None = None
    malformed: dict[int, BadRecord] = field(default_factory=dict)

    def has_sample(self, position: int) -> bool:
        return self.samples is not None and position in self.samples.position


def decode(fetched: Fetched, settings: Settings) -> Decoded:
    decoded = Decoded(fetched, KINDS[fetched.tp.topic])
    if decoded.kind in SAMPLE_KINDS and fetched.values:
        others = also_good(settings.good_quality or ())
        decoded.samples, decoded.malformed = decode_samples(fetched.values, others)
        return decoded
    for position, value in enumerate(fetched.values):
        try:
            decoded.records[position] = wire.decode(decoded.kind, value)
        except BadRecord as error:
            decoded.malformed[position] = error.with_traceback(None)
    return decoded
