"""A sample of `make campaign` and `make soak`."""

from collections import Counter

import pytest
from long_checks.campaign import plan
from long_checks.judge import BRAKING, Judge
from long_checks.rows import ROWS, judge_row, release_1_sources
from long_checks.sabotage import SABOTAGES, first_failure
from long_checks.soak import soak
from long_checks.trial import Case, run_trial
from long_checks.world import World
from packwarden.sim import Simulation


@pytest.fixture(scope="module")
def cases():
    return list(plan())


def test_the_campaign_has_thirty_thousand_runs_and_a_third_have_two_faults(cases):
    assert len({case.seed for case in cases}) >= 30_000
    assert Counter(len(case.breakages) for case in cases)[2] >= 10_000


@pytest.mark.parametrize("part", range(10))
def test_no_run_is_unsafe_or_fails_to_recover(cases, part):
    for case in cases[::53][part::10]:
        assert run_trial(case).failures == [], case


@pytest.mark.parametrize("row", ROWS)
def test_the_judge_passes_a_world_that_broke_release_1(row):
    verdict = judge_row(row)
    assert (verdict.failures, verdict.excused) == ([], {})


@pytest.mark.parametrize("row", ROWS)
def test_the_judge_fails_release_1_there(row, tmp_path):
    if not (sources := release_1_sources(tmp_path)):
        pytest.skip("this clone lacks release 1's commit")
    assert judge_row(row, sources).failures


@pytest.mark.parametrize("sabotage", SABOTAGES, ids=lambda sabotage: sabotage.safeguard)
def test_the_judge_notices_a_missing_safeguard(sabotage):
    assert first_failure(sabotage)


def test_ten_minutes_of_noisy_use_trip_nothing():
    problems, tally = soak(1 / 6)
    assert problems == []
    assert tally["motor starts"] > 10


def _broken(tmp_path, place, old, new):
    def make(*arguments, **keys):
        pack = Simulation(*arguments, **keys | {"start": False})
        source = pack._sources[place].read_text()
        assert old in source
        (tmp_path / "broken.py").write_text(source.replace(old, new))
        pack._sources = pack._sources | {place: tmp_path / "broken.py"}
        return pack

    return make


def test_the_judge_fails_a_wired_pack_that_never_releases_a_latch(tmp_path):
    make = _broken(tmp_path, "bms/_protection/latches.py", "    self.release(row)\n", "    pass\n")
    seeds = [seed for seed in range(200) if "load" in World("pico", 5, seed).keys][:8]
    verdicts = [run_trial(Case("pico", 5, "discharging", (), seed), make) for seed in seeds]
    assert any("still off" in failure for verdict in verdicts for failure in verdict.unrecovered)


@pytest.mark.parametrize(("charger_a", "is_unsafe"), [(3, True), (0, False)])
def test_braking_excuses_its_own_current_and_not_a_chargers(tmp_path, charger_a, is_unsafe):
    row = 'name="cell_overvoltage", opens='
    pack = _broken(tmp_path, "bms/_protection/table.py", row + '"charge"', row + '"discharge"')()
    judge = Judge(pack)
    pack.run(500)
    pack.hold_cells(4400, cell=2)
    pack.charge(charger_a, volts=30)
    pack.load(-0.001, 5000)
    assert bool(judge.verdict.unsafe) == is_unsafe
    assert (BRAKING in judge.verdict.excused) != is_unsafe
