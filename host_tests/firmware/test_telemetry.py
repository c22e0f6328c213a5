import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from jbd_client import ask, replies, request
from packwarden.sim import InputError, Simulation
from pymavlink.dialects.v20 import common as mavlink
from support import paths, stays
from trips import QUICK, TRIPS

BOARDS = ["pico", "pyboard", "pico_carrier", "pico_ht7q1520", "pico_ht32f61630"]


def basics(pack):
    _, status, data = ask(pack, request(3))
    names = "volts amps left full cycles date balancing _ faults version percent fets cells sensors"
    figures = dict(zip(names.split(), struct.unpack_from(">HhHHHHHHHBBBBB", data), strict=True))
    assert (status, len(data)) == (0, 23 + 2 * figures["sensors"])
    return figures | {
        "celsius": [(dk - 2731) / 10 for (dk,) in struct.iter_unpack(">H", data[23:])]
    }


@pytest.mark.parametrize("board", BOARDS)
def test_jbd_serves_the_pack_in_time_at_any_moment(board):
    pack = Simulation(board, cells=8, telemetry="jbd", jbd_name="Shed")
    pack.set_temperature(12, fet_c=40)
    pack.load(3, 2000)
    for moment_ms in range(25):
        pack.run(moment_ms)
        figures = basics(pack)
    assert figures["volts"] == pytest.approx(sum(pack.cells_mv) / 10, abs=8)
    assert figures["amps"] == pytest.approx(-300, abs=10)
    assert figures["celsius"] == pytest.approx([40, 12], abs=1)
    assert (figures["percent"], figures["left"]) == pytest.approx((70, 203), rel=0.06)
    assert [figures[key] for key in ("full", "faults", "fets", "cells")] == [290, 0, 3, 8]
    assert struct.unpack(">8H", ask(pack, request(4))[2]) == pytest.approx(pack.cells_mv, abs=30)
    assert ask(pack, request(5)) == (5, 0, b"Shed")
    assert struct.unpack(">h", ask(pack, request(0x28))[2]) == (300,)
    assert struct.unpack(">h", ask(pack, request(0x29))[2]) == (-750,)
    assert ask(pack, request(0x77)) == (0x77, 0x80, b"")


@pytest.mark.parametrize(
    ("fault", "jbd_bit", "mavlink_fault", "charge_state"),
    [
        ("cell_overvoltage", 0, "SPIKES", "OK"),
        ("cell_undervoltage", 1, "DEEP_DISCHARGE", "EMERGENCY"),
        ("charge_undertemperature", 5, "UNDER_TEMPERATURE", "OK"),
        ("fet_overtemperature", 6, "OVER_TEMPERATURE", "UNHEALTHY"),
        ("charge_overcurrent", 8, "OVER_CURRENT", "UNHEALTHY"),
        ("overcurrent_2", 9, "OVER_CURRENT", "UNHEALTHY"),
        ("short_circuit", 10, "OVER_CURRENT", "UNHEALTHY"),
    ],
)
def test_both_name_a_fault(fault, jbd_bit, mavlink_fault, charge_state):
    cause, leaves = TRIPS.get(fault, (Simulation.short, "none"))
    jbd, drone = (Simulation(telemetry=name, **QUICK) for name in ("jbd", "mavlink"))
    for pack in (jbd, drone):
        cause(pack)
        pack.run(1200)
    figures = basics(jbd)
    assert figures["faults"] == 1 << jbd_bit
    assert ("none", "charge", "discharge", "both")[figures["fets"]] == leaves
    status = heard(drone)["BATTERY_STATUS"][-1]
    assert status.fault_bitmask == getattr(mavlink, f"MAV_BATTERY_FAULT_{mavlink_fault}")
    assert status.charge_state == getattr(mavlink, f"MAV_BATTERY_CHARGE_STATE_{charge_state}")


def test_jbd_shows_balancing():
    pack = Simulation(telemetry="jbd")
    pack.hold_cells(4000)
    pack.hold_cells(4100, 3000, cell=3)
    assert basics(pack)["balancing"] == 0b100


def test_every_write_is_refused_and_changes_nothing():
    pack = Simulation(telemetry="jbd", load="wired")
    pack.load(3, 100)
    files = dict(pack._flash.files)
    for register in range(256):
        data = {0: b"\x56\x78", 0xE1: b"\x00\x03"}.get(register, b"\x00\x01")
        assert ask(pack, request(register, data, write=True)) == (register, 0x80, b"")
    assert (paths(pack), pack._flash.files) == ("both", files)


def test_jbd_answers_asleep_on_usb_with_a_dead_bus_and_when_it_would_doze():
    asleep = Simulation(telemetry="jbd", usb=True, idle_sleep_s=5)
    asleep.run(6000)
    assert (asleep.asleep, basics(asleep)["fets"]) == (True, 0)
    broken = Simulation(telemetry="jbd")
    broken.inject("bus_hang", ms=500)
    assert basics(broken)["faults"] == 1 << 11
    dozing = Simulation("pico_carrier", telemetry="jbd", doze=True, load="wired")
    dozing.run(10_000)
    empty = Simulation(telemetry="jbd")
    empty.load(0)
    empty.hold_cells(2600, 35_000)
    for pack in (dozing, empty):
        pack.send(request(3), 250)  # which a nap may swallow
        assert all(basics(pack)["cells"] == 5 for _ in range(10))


def test_a_monitored_pack_can_be_laid_up(root):
    """Half of 20 Ah must last five months."""
    pack = Simulation(pack=root / "examples/packs/solar-12v.toml", telemetry="jbd", doze=True)
    pack.set_soc(50)
    pack.bms.off()
    pack.run(40_000)
    assert pack.drain_ma < 2.7


@pytest.mark.parametrize("protocol", ["jbd", "mavlink"])
def test_it_stays_awake_while_a_client_talks_and_dozes_once_it_has_gone(protocol):
    pack = Simulation(telemetry=protocol, doze=True, load="wired")
    pack.run(20_000)
    assert (pack.drain_ma < 5, bool(pack.received())) == (True, protocol == "mavlink")
    for _ in range(3):
        pack.send(request(3), 100)
        pack.skip(60_000)
        assert pack.drain_ma > 24
    pack.skip(45_000)
    assert pack.drain_ma < 5


def test_an_empty_carrier_still_cuts_its_own_power():
    pack = Simulation("pico_carrier", telemetry="jbd")
    pack.load(0)
    pack.hold_cells(2600, 50_000)
    assert pack.drain_ma < 0.2


FRAGMENTS = st.sampled_from([b"\xdd", b"\xdd\xa5", b"\xdd\x5a\x00\xff", b"\x77", request(4)[:-1]])


@pytest.fixture(scope="module", params=["pico", "pyboard"])
def listening(request):
    return Simulation(request.param, telemetry="jbd", load="wired")


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    noise=st.lists(st.binary(max_size=40) | FRAGMENTS, max_size=8).map(b"".join),
    baud=st.sampled_from([9600, 9600, 2400, 19_200, 115_200]),
    register=st.sampled_from([3, 5, 0x28]),
)
def test_no_noise_swallows_the_request_that_follows_it(listening, noise, baud, register):
    listening.send(noise, baud=baud)
    listening.send(request(register))
    listening.run(listening._hardware.line.backlog_us() / 1000 + 500)
    assert replies(listening.received())[-1][:2] == (register, 0)
    assert listening.faults == []


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(at=st.integers(0, 6), flip=st.integers(1, 254))
def test_a_damaged_request_gets_no_answer(listening, at, flip):
    frame = bytearray(request(3))
    frame[at] ^= flip
    listening.send(bytes(frame), 300)
    assert listening.received() == b""


@pytest.mark.parametrize("board", ["pico", "pyboard"])
@pytest.mark.parametrize("protocol", ["jbd", "mavlink"])
def test_a_flood_that_nobody_reads_delays_no_step_and_no_trip(board, protocol):
    pack = Simulation(board, cells=8, telemetry=protocol)
    pack.send(request(3) * 2400, 2000)
    pack.load(35, 120)
    status = pack.bms.status()
    assert (pack.discharge_on, status["overruns"], status["warnings"]) == (False, 0, [])
    assert status["worst_step_us"] < 4000


def test_requests_that_come_together_are_all_answered():
    pack = Simulation(telemetry="jbd")
    pack.send(request(3) + request(4) + request(5), 400)
    assert [register for register, _, _ in replies(pack.received())] == [3, 4, 5]


@pytest.mark.parametrize("protocol", ["jbd", "mavlink"])
def test_a_failing_uart_is_only_a_warning(protocol):
    pack = Simulation(telemetry=protocol)
    pack.load(3)
    pack.inject("uart_error")
    stays(pack, "both", 1000)
    assert pack.bms.status()["warnings"] == ["telemetry"]
    pack.repair("uart_error")
    pack.send(request(3), 600)
    assert (bool(pack.received()), pack.bms.status()["warnings"]) == (True, [])


def heard(pack):
    messages, listener = {}, mavlink.MAVLink(None)
    for message in listener.parse_buffer(pack.received()):
        messages.setdefault(message.get_type(), []).append(message)
    return messages


@pytest.mark.parametrize("board", ["pico", "pyboard"])
def test_pymavlink_reads_the_pack(board):
    ids = {"mavlink_system_id": 7, "mavlink_component_id": 181, "mavlink_battery_id": 1}
    pack = Simulation(board, cells=6, telemetry="mavlink", **ids)
    pack.load(2.9, 40_000)
    pack.received()
    pack.run(10_000)
    messages = heard(pack)
    assert {name: len(each) for name, each in messages.items()} == pytest.approx(
        {"HEARTBEAT": 10, "BATTERY_STATUS": 20}, abs=1
    )
    beat, status = messages["HEARTBEAT"][-1], messages["BATTERY_STATUS"][-1]
    assert (beat.type, beat.system_status) == (mavlink.MAV_TYPE_BATTERY, mavlink.MAV_STATE_ACTIVE)
    assert (status.get_srcSystem(), status.get_srcComponent(), status.id) == (7, 181, 1)
    assert status.get_msgbuf()[0] == mavlink.PROTOCOL_MARKER_V2
    assert status.voltages == pytest.approx([*pack.cells_mv, *[0xFFFF] * 4], abs=15)
    assert (status.current_battery, status.temperature) == pytest.approx((290, 2500), rel=0.04)
    assert (status.battery_remaining, status.time_remaining) == pytest.approx((69, 2470), rel=0.08)
    assert (status.charge_state, status.fault_bitmask) == (mavlink.MAV_BATTERY_CHARGE_STATE_OK, 0)
    pack.remove_load()
    pack.charge(2, 2000)
    status = heard(pack)["BATTERY_STATUS"][-1]
    assert status.current_battery == pytest.approx(-200, abs=10)
    assert status.charge_state == mavlink.MAV_BATTERY_CHARGE_STATE_CHARGING


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"jbd_name": "x"}, 'jbd_name needs telemetry = "jbd"'),
        ({"telemetry": "jbd", "jbd_name": "Süd"}, "plain ASCII"),
        ({"telemetry": "mavlink", "mavlink_baud": 50_000}, "must be one of 9600"),
        ({"telemetry": "can"}, "none, jbd, mavlink"),
    ],
)
def test_bad_keys_are_refused(keys, says):
    with pytest.raises(InputError, match=says):
        Simulation(**keys)


@pytest.mark.parametrize(("line", "says"), [("del UART", "lacks"), ("LED = 1", "needs pin 1")])
def test_a_board_needs_a_free_uart(tmp_path, line, says):
    (tmp_path / "mine.py").write_text(f"from pico import *\n{line}")
    with pytest.raises(InputError, match=says):
        Simulation(tmp_path / "mine.py", telemetry="jbd")
