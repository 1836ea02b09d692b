"""Likely mistakes in a file with shafts, converters and fuel cells. Each message says where, and what to write."""

import pytest

from shipgrid.errors import InputError
from shipgrid.scenarios.loader import load_scenario

SHIP = """
[[bus]]
name = "main"
[[bus]]
name = "link"
kind = "dc"
[[bus]]
name = "shaft"
kind = "shaft"
[[shore]]
name = "quay"
bus = "main"
limit_kw = 100
"""
ENGINE = '[[engine]]\nname = "ME"\nrated_kw = 900\n'
GENERATOR = '[[generator]]\nname = "DG"\nrated_kw = 900\n'
CONVERTER = '[[converter]]\nname = "PTO"\nbetween = ["shaft", "main"]\nrated_kw = 900\n'
CELL = '[[fuel_cell]]\nname = "FC"\nbus = "link"\nrated_kw = 900\n'
LOAD = '[[load]]\nname = "pump"\nbus = "main"\nkw = 9\nrated_kw = 10\n'
BATTERY = '[[battery]]\nname = "ESS"\npower_kw = 9\ncapacity_kwh = 9\n'
TIE = '[[tie]]\nname = "T"\nbetween = ["main", "{}"]'
SFOC = "sfoc = { load = [1], g_per_kwh = [160] }\n"
CURVE = "efficiency = { load = [0.5, 1], efficiency = [0.9, 96] }"

AS_SHARE = "so write 0.96 for 96 %"
ON_A_SHAFT = 'give it a [[bus]] with kind = "shaft", or write [[generator]]'
OFF_THE_SHAFT = "put it on an AC or DC bus, with a [[converter]] to the shaft"
CONVERT = "write a [[converter]] with rated_kw and efficiency"
MISTAKES = {
    "engine on AC": (SHIP + ENGINE + 'bus = "main"', 'engine "ME"', ON_A_SHAFT),
    "engine and no bus": (ENGINE, 'engine "ME"', ON_A_SHAFT),
    "tie to DC": (SHIP + TIE.format("link"), 'tie "T"', CONVERT),
    "tie to shaft": (SHIP + TIE.format("shaft"), 'tie "T"', CONVERT),
    "converter of 96": (SHIP + CONVERTER + "efficiency = 96", 'converter "PTO": efficiency', AS_SHARE),
    "gear of 96": (SHIP + ENGINE + 'bus = "shaft"\ngear_efficiency = 96', 'engine "ME": gear_efficiency', AS_SHARE),
    "fuel cell of 96": (SHIP + CELL + "efficiency = 96", 'fuel_cell "FC": efficiency', AS_SHARE),
    "drive of 96": (SHIP + LOAD + "efficiency = 96", 'load "pump": efficiency', AS_SHARE),
    "96 in a converter's curve": (SHIP + CONVERTER + CURVE, 'converter "PTO": efficiency: efficiency item 2', AS_SHARE),
    "96 in a fuel cell's curve": (SHIP + CELL + CURVE, 'fuel_cell "FC": efficiency', AS_SHARE),
    "96 in a drive's curve": (SHIP + LOAD + CURVE, 'load "pump": efficiency', AS_SHARE),
    "generator on a shaft": (SHIP + GENERATOR + 'bus = "shaft"', 'generator "DG"', "a main engine is an [[engine]]"),
    "battery on a shaft": (SHIP + BATTERY + 'bus = "shaft"', 'battery "ESS"', OFF_THE_SHAFT),
    "pilot alone": (GENERATOR + "pilot = { g_per_kwh = 2 }", 'generator "DG"', "pilot needs sfoc"),
    "unknown pilot fuel": (
        GENERATOR + SFOC + 'pilot = { fuel = "MDOO", g_per_kwh = 2 }',
        'generator "DG": fuel "MDOO" does not exist',
        'did you mean "MDO"?',
    ),
    "no heating value": (
        SHIP + CELL + 'efficiency = 0.5\nfuel = "biogas"\n[fuel.biogas]\nco2_t_per_t = 0',
        'fuel_cell "FC"',
        'fuel "biogas" needs lcv_mj_per_kg',
    ),
    "single brackets": (SHIP + CONVERTER.replace("[[converter]]", "[converter]"), "converter", "with [[converter]]"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_the_message_says_what_to_write(mistake, tmp_path):
    text, place, remedy = MISTAKES[mistake]
    (tmp_path / "ship.toml").write_text(text)
    with pytest.raises(InputError) as caught:
        load_scenario(tmp_path / "ship.toml")
    assert f"ship.toml: {place}" in str(caught.value) and remedy in str(caught.value)
