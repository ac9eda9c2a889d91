"""What must hold of a ledger's closes, whatever was booked and whenever."""

from collections import Counter
from itertools import combinations

from gridsettle.analysis.books.changes import NOT_RECORDED, Comparison
from gridsettle.analysis.books.journal import Accounts, journal
from gridsettle.analysis.statement import Statement
from gridsettle.schemas.numbers import parse_cents
from gridsettle.streams.ledger.closes import all_closes
from gridsettle.streams.ledger.view import ClosedView, View


def cents_by_account(view, end_day):
    ended = [item for item in view.monthly_items() if item.last_day < end_day]
    (statement := Statement("month", end_day=end_day)).add_ledger(view, ended)
    return Counter({key: entry.cents for key, entry in statement.rows() if entry.cents})


class Auditor:
    """It remembers each close as it first saw it."""

    def __init__(self, ledger):
        self._ledger, self.seen = ledger, {}

    def audit(self):
        with self._ledger.reading() as connection:
            closed = [ClosedView(connection, each) for each in all_closes(connection)]
            posted = 0
            for view in closed:
                (statement := Statement("day")).add_ledger(view)
                lines = [line for day in view.days() for line in view.lines(day)]
                postings = journal(view, Accounts())
                days = [(view.losses(day), view.settings(day)) for day in view.days()]
                found = statement, lines, postings, days
                assert self.seen.setdefault(view.close.name, found) == found
                monthly = sum(item.cents for item in statement.items if item.is_billed)
                assert sum(parse_cents(x.amount) for x in lines) + monthly == statement.cents
                assert sum(each.debit_cents for each in postings) == 0
                posted += sum(each.debit_cents for each in postings if not each.charge)
                assert posted == statement.cents
            for since, until in combinations([*closed, View(connection)], 2):
                cents = cents_by_account(since, since.end_day)
                for change in Comparison(since, until).changes():
                    assert change.before_cents == cents[change.account]
                    assert NOT_RECORDED not in change.cause
                    cents[change.account] += change.cents
                assert cents == cents_by_account(until, since.end_day)
