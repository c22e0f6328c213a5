"""A new fault is one row of the table."""

import re

import pytest
from packwarden._config.keys import KEYS
from packwarden._firmware import pure
from packwarden.sim import Simulation
from support import recovers, table_with_more_faults, trips


@pytest.fixture
def pack(tmp_path):
    pack = Simulation(start=False)
    pack._sources["bms/_protection/table.py"] = table_with_more_faults(tmp_path)
    pack.run(400)
    return pack


def test_a_row_far_past_thirty_trips_latches_logs_and_releases(pack, capsys):
    pack.set_temperature(fet_c=65)
    trips(pack, "warm_fets", "discharge", 200, 100)
    pack.set_temperature(fet_c=55)
    pack.run(300)
    pack.reset(400)
    for command in (pack.bms.faults, pack.bms.settings, pack.bms.log):
        command()
    shown = capsys.readouterr().out
    assert (
        "warm_fets.\n  Opens charge. Releases when the temperature is at or below 50.0 C" in shown
    )
    assert "> 60.0 C for 200 ms, release at 50.0 C" in shown
    assert "1. warm_fets" in shown
    pack.set_temperature(fet_c=45)
    recovers(pack, 400)


def test_a_row_that_can_be_set_gives_the_pack_file_its_keys():
    for row in pure("_protection.table").FAULTS:
        assert (f"{row['name']}_delay_ms" in KEYS) == ("settable" in row)


def test_every_row_has_its_words_and_names_a_rule_that_exists():
    table, rules = pure("_protection.table"), vars(pure("_protection.releases").Releases)
    names = [row["name"] for row in table.FAULTS] + list(table.WARNINGS)
    assert [name for name, _, _ in pure("_protection.words").WORDS] == names
    named = {row[key] for row in table.FAULTS for key in ("until", "wired") if key in row}
    assert named - rules.keys() == {"repair", "deploy"}


def test_the_firmware_names_only_rows_that_exist(root):
    sources = "".join(path.read_text() for path in (root / "firmware").rglob("*.py"))
    for kind in ("Fault", "Warn"):
        known = getattr(pure("_protection.faults"), kind).names
        assert set(re.findall(rf"\b{kind}\.(\w+)", sources)) - set(known) == {"names"}
