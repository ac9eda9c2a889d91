"""Every monthly charge that is billed."""

from ..formulas import Formula
from . import black_start, capacity, sanctions, special_cases, voltage_support

MONTHLY = {
    each.name: each
    for module in (voltage_support, black_start, capacity, special_cases, sanctions)
    for each in vars(module).values()
    if isinstance(each, Formula) and each.unit == "line"
}
