"""The tables of the monthly settlements and the screens. They come in files, and have no topics."""

from . import capacity, conduct, voltage

TABLE_KINDS = frozenset((*voltage.KINDS, *capacity.KINDS, *conduct.KINDS))
