"""Protection and control, with no hardware, under any sequence of readings."""

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule
from packwarden._config.boards import load_board
from packwarden._config.keys import LIMITS
from packwarden._config.pack import load_pack
from packwarden._config.settings import make_settings
from packwarden._firmware import pure

DISCHARGE, CHARGE, BOTH, PRECHARGE = 1, 2, 3, 4
STEP_MS, DELAY_MS = 10, 200
QUICK = {limit.delay_key: DELAY_MS for limit in LIMITS}
HEALTHY = {"highest_mv": 3800, "lowest_mv": 3700, "cell_dc": 250, "fet_dc": 250, "current_ma": 0}

# The default limits, written out again: what is past each, and the paths that it opens
RULES = {
    "cell_overvoltage": (lambda r: r.highest_mv > 4250, CHARGE),
    "cell_undervoltage": (lambda r: r.lowest_mv < 2700, DISCHARGE),
    "deep_discharge": (lambda r: r.lowest_mv < 1500, BOTH),
    "overcurrent_1": (lambda r: r.current_ma < -10_000, DISCHARGE),
    "overcurrent_2": (lambda r: r.current_ma < -30_000, DISCHARGE),
    "charge_overcurrent": (lambda r: r.current_ma > 4000, CHARGE),
    "charge_overtemperature": (lambda r: r.cell_dc > 450, CHARGE),
    "charge_undertemperature": (lambda r: r.cell_dc < 0, CHARGE),
    "discharge_overtemperature": (lambda r: r.cell_dc > 600, BOTH),
    "discharge_undertemperature": (lambda r: r.cell_dc < -200, DISCHARGE),
    "fet_overtemperature": (lambda r: r.fet_dc > 900, BOTH),
}
LEVELS = {
    "highest_mv": (3800, 4150, 4200, 4250, 4251, 4600),
    "lowest_mv": (0, 1499, 1550, 2699, 2700, 2900, 3000, 3700),
    "cell_dc": (-201, -200, -1, 0, 250, 450, 451, 601),
    "fet_dc": (250, 800, 901),
}
TROUBLES = ("reference", "current_monitor", "open_wire", "bus_error", "cell_thermistor")
WAITS_MS = st.sampled_from((10, 50, 150, 250, 700, 1500))


class Pack(RuleBasedStateMachine):
    @initialize(
        shared_port=st.booleans(),
        load=st.sampled_from(("switched", "wired")),
        output=st.sampled_from(("always", "trigger")),
        precharge_ohm=st.sampled_from((0, 10)),
        charge_stop_mv=st.sampled_from((0, 4140)),
    )
    def boot(self, **keys):
        self.shared_port = keys["shared_port"]
        self.stored = make_settings(load_pack(None, QUICK | keys), load_board("pico"))
        self.wanted_ma = self.on = self.now_ms = 0
        self.readings = pure("_sensing.readings").Readings(5)
        vars(self.readings).update(HEALTHY, drivable=BOTH, cells_mv=[3700] * 5)
        self.start({})

    def start(self, state):
        self.decisions = pure("_decisions").Decisions(
            self.stored, self.readings, state, True, False
        )
        self.latches = self.decisions.latches
        self.fresh_pull = False
        self.on = self.fets = self.now_ms = 0
        self.over_ms = dict.fromkeys(RULES, 0)  # without a break
        self.ever_over_ms = dict.fromkeys(RULES, 0)
        self.first_scan = True

    def drain_mv(self):
        """As the front end measures it. Behind 10 Ω, the load is a resistance."""
        if self.fets & DISCHARGE:
            return None
        if self.wanted_ma >= 0 or not self.fets & PRECHARGE:
            return 18_500 * (self.wanted_ma < 0)
        return 18_500 * -self.wanted_ma // (1850 - self.wanted_ma)

    def run(self, ms):
        for _ in range(ms // STEP_MS):
            self.step()

    def step(self):
        readings, was_on = self.readings, self.on
        flows = self.on & (CHARGE if self.wanted_ma > 0 else DISCHARGE)
        readings.current_ma = self.wanted_ma if flows else 0
        readings.drain_mv = self.drain_mv()
        readings.scanned = self.now_ms % 100 == 0
        self.now_ms += STEP_MS
        stood = self.latches.standing.names()

        self.fets = self.decisions.step(self.fets, STEP_MS)
        self.on = self.fets & BOTH
        readings.short_confirmed = False

        if self.on & ~was_on & DISCHARGE and self.stored["precharge_ms"]:
            assert self.wanted_ma > -30_000, "the main FET closed onto what could be a short"
        if self.stored["trigger"]:
            if self.latches.hold.paths & DISCHARGE:
                self.fresh_pull = False
            self.fresh_pull = self.fresh_pull or not readings.trigger
            spares_the_diode = self.shared_port and readings.current_ma >= 0
            if self.fets & (DISCHARGE | PRECHARGE) and not spares_the_diode:
                assert readings.trigger and self.fresh_pull, "a held trigger started the motor"
        standing = self.latches.standing.names()
        if set(standing) & set(TROUBLES):
            assert self.on == 0
        for name, (is_over, opens) in RULES.items():
            over = is_over(readings)
            self.over_ms[name] = self.over_ms[name] + STEP_MS if over else 0
            self.ever_over_ms[name] += STEP_MS * over
            if name in standing and name not in stood and not self.first_scan:
                assert self.ever_over_ms[name] > DELAY_MS, f"{name} tripped early"
            if name in stood and name not in standing:
                assert not over, f"{name} was released past its limit"
            if self.over_ms[name] > DELAY_MS + 200 or name in standing:
                allowed_ma = readings.current_ma * (-1 if opens == CHARGE else 1)
                spared = self.shared_port and opens != BOTH
                assert not self.on & opens or (spared and allowed_ma >= 0), name
        self.first_scan = False

    @rule(data=st.data(), name=st.sampled_from(sorted(LEVELS)), ms=WAITS_MS)
    def change_a_reading(self, data, name, ms):
        self.run(-self.now_ms % 100)  # these change only with a scan
        setattr(self.readings, name, data.draw(st.sampled_from(LEVELS[name])))
        self.run(ms)

    @rule(ma=st.sampled_from((0, 0, -20, -500, -3000, -10_001, -30_001, 2000, 4001)), ms=WAITS_MS)
    def attach(self, ma, ms):
        self.wanted_ma = ma
        self.readings.trigger = ma < 0
        self.readings.charger_input = ma > 0
        self.run(ms)

    @rule(name=st.sampled_from(TROUBLES), present=st.booleans(), ms=WAITS_MS)
    def trouble(self, name, present, ms):
        self.readings.hardware_faults.put(getattr(pure("_protection.faults").Fault, name), present)
        self.run(ms)

    @rule()
    def short(self):
        self.readings.short_confirmed = True
        self.step()
        assert self.on == 0

    @rule(paths=st.integers(0, 3))
    def console(self, paths):
        self.decisions.paths.console.paths = paths
        self.step()
        assert not self.on & paths or (self.shared_port and paths != BOTH)

    @rule()
    def reset(self):
        state = {"latched": self.latches.lasting()}
        self.decisions.store(state)
        self.start(state)
        self.step()

    def teardown(self):
        """Whatever has happened, a healthy pack comes back by the stated ways out."""
        if not hasattr(self, "readings"):
            return
        self.run(-self.now_ms % 100)
        vars(self.readings).update(HEALTHY)
        self.decisions.paths.console.paths = 0
        for name in TROUBLES:
            self.trouble(name, False, 0)
        self.attach(0, 2500)
        self.attach(500, 500)
        self.attach(0, 100)
        self.readings.scanned = True
        for _ in range(31):  # the longest pause, a minute at a time
            self.fets = self.decisions.step(self.fets, 60_000)
        self.attach(0, 7000)
        self.attach(-20, 500)
        assert (self.on, self.latches.standing.names()) == (BOTH, [])


TestPack = Pack.TestCase
TestPack.settings = settings(
    max_examples=150, stateful_step_count=30, derandomize=True, deadline=None, database=None
)
