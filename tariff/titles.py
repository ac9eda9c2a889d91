"""What each charge is called in words, for readers who do not know its code."""

TITLES = {  # in the order in which a statement lists them
    "energy_day_ahead": "Day-ahead energy",
    "energy_balancing": "Real-time balancing energy",
    "limited_storage_energy": "Limited storage energy",
    "demand_reduction": "Demand reduction",
    "demand_reduction_imbalance": "Demand reduction imbalance",
    "margin_assurance": "Day-ahead margin assurance",
    "load_balancing": "Real-time balancing of load",
    "import_balancing": "Real-time balancing of imports",
    "export_balancing": "Real-time balancing of exports",
    "import_curtailment": "Import curtailment guarantee",
    "virtual_supply": "Virtual supply",
    "virtual_load": "Virtual load",
    "trading_hub": "Trading hub energy",
    "transmission_losses": "Transmission losses",
    "regulation_day_ahead": "Day-ahead regulation capacity",
    "regulation_balancing": "Real-time regulation capacity",
    "regulation_movement": "Regulation movement",
    "regulation_revenue_adjustment": "Regulation revenue adjustment",
    "regulation_performance": "Regulation performance charge",
    "reserve_day_ahead": "Day-ahead operating reserves",
    "reserve_balancing": "Real-time operating reserves",
    "voltage_support": "Voltage support",
    "voltage_energy": "Energy used for voltage support",
    "voltage_lost_opportunity": "Voltage support lost opportunity",
    "voltage_withholding": "Voltage support withheld",
    "voltage_contingency_withholding": "Voltage support withheld after a contingency",
    "voltage_replacement": "Cost of replacement voltage support",
    "voltage_forfeit": "Voltage lost opportunity forfeited",
    "black_start": "Black start service",
    "capacity_sale": "Capacity sales",
    "special_case_energy": "Special case resource energy",
    "special_case_guarantee": "Special case resource guarantee",
    "capacity_deficiency": "Capacity deficiency charge",
    "capacity_sanction": "Capacity sanction",
    "undergeneration": "Undergeneration penalty",
    "overgeneration": "Overgeneration penalty",
    "over_withdrawal": "Over-withdrawal penalty",
    "performance_charge": "Performance charge",
    "failed_transaction": "Failed transaction charge",
}


def title_of(charge: str) -> str:
    """A ledger may hold a charge that this release does not know."""
    return TITLES.get(charge) or charge.replace("_", " ").capitalize()
