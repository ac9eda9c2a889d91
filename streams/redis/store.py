"""Each partition's state, behind a fence. docs/storage.md lists the keys."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from itertools import chain, islice
from typing import Any

import msgspec

from ...schemas import stored
from ...schemas.errors import CannotRun, Fenced, StateLost
from ...schemas.stored import FORMAT_VERSION, Changes, Outgoing, Position
from ..broker import owner_of
from .connection import Client, errors, keys_like

_SCRIPTS = {
    name: files(__package__).joinpath(f"{name}.lua").read_bytes()
    for name in ("take", "load", "commit", "clear")
}


@dataclass
class Lease:
    """The right to make a partition's next commit."""

    partition: int
    token: str
    commit: int  # the last one made


@dataclass
class State:
    lease: Lease
    heads: dict[str, bytes]
    position: Position | None = None
    outbox: list[Outgoing] = field(default_factory=list)
    damage: str | None = None  # why it cannot be trusted


class Store:
    def __init__(self, client: Client, prefix: str) -> None:
        self.client: Any = client
        self._prefix = prefix

    def _run(self, script: str, keys: Sequence[str], arguments: Sequence[Any] = ()) -> Any:
        """Sent whole, since a promoted replica or a slot's new node would not know its digest."""
        with errors():
            return self.client.eval(_SCRIPTS[script], len(keys), *keys, *arguments)

    def _key(self, partition: int, name: str) -> str:
        return f"{self._prefix}:{{{partition}}}:{name}"

    def _own_keys(self, partition: int) -> list[str]:
        return [self._key(partition, name) for name in ("meta", "heads", "outbox")]

    def check_partition_count(self, count: int, *, replace: bool = False) -> None:
        key = f"{self._prefix}:partitions"
        with errors():
            self.client.set(key, count, nx=not replace)
            settled_with = int(self.client.get(key) or count)
        if settled_with != count:
            raise CannotRun(
                f"the topics have {count} partitions, but the state in Redis was made with "
                f"{settled_with}, so resources have changed owner. Stop every worker, run "
                "`gridsettle rebuild`, then start them again"
            )

    def sign_in(self, settings: str, now_us: int) -> dict[str, bytes]:
        """Returns when a worker last did so, by its settings."""
        key = f"{self._prefix}:workers"
        with errors():
            self.client.hset(key, settings, now_us)
            return {name.decode(): mark for name, mark in self.client.hgetall(key).items()}

    def draw_ticket(self, partition: int) -> int:
        with errors():
            return int(self.client.hincrby(self._key(partition, "meta"), "tickets_drawn"))

    def take(self, partition: int, ticket: int) -> State:
        """From here on, no holder of an earlier ticket can write."""
        token = secrets.token_hex(8)  # tickets start again if Redis is emptied, and tokens do not
        answer = self._run("take", self._own_keys(partition), [ticket, token, FORMAT_VERSION])
        if answer[0] == b"newer":
            raise _newer(partition, int(answer[1]))
        if answer[0] != b"taken":
            raise Fenced(f"partition {partition} went to the holder of a later ticket")
        (commit, position, unfinished, head_count, owed), flat_heads, outbox = answer[1:]
        heads = {k.decode(): v for k, v in zip(flat_heads[::2], flat_heads[1::2], strict=True)}
        state = State(Lease(partition, token, int(commit or 0)), heads)
        try:
            state.position = msgspec.msgpack.decode(position, type=Position) if position else None
            state.outbox = msgspec.msgpack.decode(outbox, type=list[Outgoing]) if outbox else []
        except stored.UNREADABLE as error:
            state.damage = f"a value in Redis cannot be read ({error})"
        if unfinished:
            state.damage = "a commit or a rebuild was left half written in Redis"
        elif len(heads) != int(head_count or 0) or bool(owed) != bool(outbox):
            state.damage = "Redis has lost some of its keys"
        return state

    def check(self, lease: Lease) -> None:
        with errors():
            _require(
                lease, *self.client.hmget(self._key(lease.partition, "meta"), "token", "commit")
            )

    def load(self, lease: Lease, names: Sequence[str]) -> list[bytes]:
        keys = [self._key(lease.partition, name) for name in ("meta", *names)]
        token, commit, *blocks = self._run("load", keys)
        _require(lease, token, commit)
        if None in blocks:
            raise StateLost(lease.partition, f"Redis has lost {names[blocks.index(None)]!r}")
        return list(blocks)

    def commit(
        self,
        lease: Lease,
        changes: Changes,
        position: Position | None,
        outbox: Sequence[Outgoing],
        number: int | None = None,
    ) -> None:
        """Without a `position` the state stays marked as unfinished."""
        number = lease.commit + 1 if number is None else number
        blocks = chain(changes.writes, changes.appends, changes.deletes)
        prefix = self._key(lease.partition, "")
        keys = [*self._own_keys(lease.partition), *(prefix + name for name in blocks)]
        arguments: list[Any] = [
            *(lease.token, lease.commit, number, FORMAT_VERSION),
            stored.pack(position) if position else b"",
            stored.pack(outbox) if outbox else b"",
            *(len(changes.writes), len(changes.appends)),
            *changes.writes.values(),
            *changes.appends.values(),
            *chain.from_iterable(changes.heads.items()),
        ]
        if not self._run("commit", keys, arguments):
            raise _fenced(lease)
        lease.commit = number

    def clear_outbox(self, lease: Lease) -> None:
        meta, _, outbox = self._own_keys(lease.partition)
        if not self._run("clear", [meta, outbox], [lease.token, lease.commit]):
            raise _fenced(lease)

    def wipe(self, lease: Lease) -> None:
        """For a rebuild, once it has marked the state as unfinished."""
        self.check(lease)
        meta = self._key(lease.partition, "meta").encode()
        with errors():
            found = keys_like(self.client, self._key(lease.partition, "*"))
            keys = (key for key in found if key != meta)
            while some := list(islice(keys, 1000)):
                self.client.unlink(*some)

    def peek(self, resource: str, names: Sequence[str]) -> list[bytes | None]:
        """For showing a resource's blocks, with no lease. One that is not there is None."""
        with errors():
            partition = owner_of(resource, int(self.client.get(f"{self._prefix}:partitions") or 1))
            self._check_format(partition)
        return self.peek_blocks(partition, names)

    def peek_blocks(self, partition: int, names: Sequence[str]) -> list[bytes | None]:
        keys = [self._key(partition, name) for name in names]
        with errors():
            return list(self.client.mget(keys)) if keys else []  # a cluster needs a key to go by

    def peek_state(
        self, partition: int, names: Sequence[str]
    ) -> tuple[Position | None, dict[str, bytes]]:
        """How far it has committed, and those of its heads as they were then or later."""
        with errors():
            position = self.client.hget(self._key(partition, "meta"), "position")
            found = zip(names, self.client.hmget(self._key(partition, "heads"), names), strict=True)
        heads = {name: head for name, head in found if head is not None}
        return msgspec.msgpack.decode(position, type=Position) if position else None, heads

    def _check_format(self, partition: int) -> None:
        format_ = int(self.client.hget(self._key(partition, "meta"), "format") or 0)
        if format_ > FORMAT_VERSION:
            raise _newer(partition, format_)

    def peek_heads(self) -> Iterator[tuple[int, dict[str, bytes]]]:
        """Each partition's, with no lease."""
        with errors():
            for partition in range(int(self.client.get(f"{self._prefix}:partitions") or 0)):
                self._check_format(partition)
                heads = self._key(partition, "heads")
                yield (
                    partition,
                    {k.decode(): v for k, v in self.client.hscan_iter(heads, count=2000)},
                )

    def published_position(self, partition: int) -> Position | None:
        """For watching a worker: how far it has read, unless it still owes messages."""
        with errors():
            position, owed = self.client.hmget(self._key(partition, "meta"), "position", "owed")
        return msgspec.msgpack.decode(position, type=Position) if position and not owed else None


def _require(lease: Lease, token: bytes | None, commit: bytes | None) -> None:
    if token != lease.token.encode() or int(commit or 0) != lease.commit:
        raise _fenced(lease)


def _newer(partition: int, format_: int) -> CannotRun:
    return CannotRun(
        f"partition {partition}'s state in Redis has format {format_}, and this release reads up "
        f"to format {FORMAT_VERSION}. Upgrade gridsettle"
    )


def _fenced(lease: Lease) -> Fenced:
    return Fenced(f"partition {lease.partition} has a new owner, or Redis has lost its last commit")
