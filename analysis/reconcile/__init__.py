"""Our lines against the ISO's statement. `run.py` and `ledger_run.py` each do the whole of it."""

from .comparing import reconcile
from .results import Cause, Difference, Level, Reconciliation

__all__ = ["Cause", "Difference", "Level", "Reconciliation", "reconcile"]
