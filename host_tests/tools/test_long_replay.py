import random
import signal
from itertools import count

import pytest
from packwarden._config.boards import load_board
from packwarden._config.pack import load_pack
from packwarden._config.settings import make_settings
from packwarden._logs import Sample
from packwarden._logs.replay import Replay
from packwarden._plot import Plot

LOG = "time_s,current_a,temperature_c,voltage_v\n" + "".join(f"{t},-1,25,3.7\n" for t in range(9))


class PlainReplay(Replay):
    """Takes every step, and feeds the gauge in each."""

    def _hold_until(self, end_ms):
        while self._now_ms < end_ms:
            self._pass(self._decide(10), 10)

    def _gauge_is_fed(self):
        return True


def play(kind, settings, samples):
    said = []
    return list(kind(settings, said.append).rows(samples)), said


@pytest.mark.parametrize(
    "more", [{}, {"shared_port": True}, {"wired": True}, {"wired": True, "shared_port": True}]
)
def test_skipping_changes_nothing(more):
    settings = make_settings(load_pack(), load_board("pico")) | more
    chance, time_s, samples = random.Random(2), 0, []
    for line in range(70):
        amps = chance.choice([0, 0, 0, 0.04, -2, -12, -35, -200, 1, 9])
        volts = chance.choice([3.7, 3.7, 3.7, 4.3, 2.4])
        samples.append(Sample(line, time_s, amps, (volts,), chance.choice([25] * 4 + [70]), 25, 0))
        time_s += chance.choice([0, 0.03, 0.25, 1, 1.37, 7, 70])
    rows, said = play(Replay, settings, samples)
    assert len(said) > 20
    assert (rows, said) == play(PlainReplay, settings, samples)


def test_a_days_rest_takes_few_steps_and_the_trip_after_it_is_on_time(monkeypatch):
    steps, step = count(), Replay._decide
    monkeypatch.setattr(Replay, "_decide", lambda *given: (next(steps), step(*given))[1])
    currents = [(t, 0) for t in range(0, 86_400, 600)] + [(86_400, -12), (86_405, 0)]
    samples = [Sample(0, t, amps, (3.7,), 25, None, None) for t, amps in currents]
    rows, said = play(Replay, make_settings(load_pack(), load_board("pico")), samples)
    assert said[0].startswith(" 86401.000 s  TRIP     overcurrent_1")
    assert rows[-2]["soc_percent"] == pytest.approx(rows[0]["soc_percent"], abs=0.5)
    assert next(steps) < 10_000


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("during", ["add", "save"])
def test_a_stopped_replay_leaves_only_what_was_there(
    packwarden, tmp_path, monkeypatch, stop, during
):
    def stopped(_, first, *__):
        if during == "save":
            first.write_text("half a plot")
        signal.raise_signal(stop)

    monkeypatch.setattr(Plot, during, stopped)
    before = {"log.csv": LOG, "out.csv": "earlier", "out.png": "earlier"}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's & ignores it
    code, _, errors = packwarden("replay", "log.csv", "--out", "out.csv", "--plot", "out.png")
    signal.signal(signal.SIGINT, handler)
    assert (code, "out.csv was not written" in errors) == (130, True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == before


def test_a_slow_replay_shows_progress(packwarden, tmp_path, monkeypatch):
    monkeypatch.setattr("packwarden._cli.common.monotonic", count(0, 20).__next__)
    (tmp_path / "log.csv").write_text(LOG + "9,0,25,3.7\n" * 2000)
    errors = packwarden("replay", "log.csv", "--out", "out.csv")[2]
    assert ("reading: " in errors, "replaying: 99%" in errors) == (True, True)
