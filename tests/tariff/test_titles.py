from gridsettle.tariff.charges import CHARGES
from gridsettle.tariff.monthly.charges import MONTHLY
from gridsettle.tariff.titles import TITLES, title_of


def test_every_charge_has_a_title_of_its_own():
    assert set(TITLES) == {*CHARGES, *MONTHLY}
    assert len(set(TITLES.values())) == len(TITLES)


def test_an_unknown_charge_is_spelt_out():
    assert title_of("spare_capacity") == "Spare capacity"
