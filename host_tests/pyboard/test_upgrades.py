"""Boards as earlier releases left them, upgraded on the emulated Pyboard."""

import csv
import hashlib
import json
from zlib import crc32

import pytest
from packwarden._config.boards import load_board
from packwarden._config.pack import load_pack
from packwarden._serial import preflight
from release_1.earlier import RELEASE_1, RELEASE_2, image_of, python_of, sources_of
from release_1.records import stored_records
from release_2 import records as release_2

from .dfu import HOW_TO_GET, find_dfu
from .serial_port import serial_port, with_the_rigs_repl

pytestmark = [
    pytest.mark.pyboard,
    pytest.mark.skipif(not find_dfu(), reason=HOW_TO_GET),
    pytest.mark.filterwarnings("ignore:Filesystem was not cleanly"),  # a board never unmounts it
]

SECTOR_11 = 0x080E_0000
RECORDS = ("log.old", "log.rec", "state.rec", "calibration.rec")
LONGEST_EVENT = "discharge_undertemperature"
PACK = 'cells = 8\nchemistry = "lfp"\ncapacity_mah = 6000\nidle_sleep_s = 0'


def line(record):
    body = json.dumps(record | {"format": 1}, separators=(",", ":")).encode()
    return b"%08x %s\n" % (crc32(body), body)


def log_line(number, event="overcurrent_2", time_ms=300):
    when = {"number": number, "event": event, "boot": 1, "reset": "power_on", "time_ms": time_ms}
    return line(
        when | {"cells_mv": [2978] * 8, "current_ma": -35000, "cell_dc": 249, "fet_dc": 249}
    )


def records_of_release_1(saves):
    """Its files after these saves. Each is a count of records, and what log_line() takes."""
    files, number = {"log.rec": b""}, 0
    for count, *details in saves:
        if len(files["log.rec"]) >= 6000:
            files = {"log.old": files["log.rec"], "log.rec": b""}
        lines = [log_line(number := number + 1, *details) for _ in range(count)]
        files["log.rec"] += b"\n" + b"".join(lines)
    state = json.loads(stored_records()["state.rec"][9:]) | {"records": number, "latched": []}
    calibration = {"fits": ["ht7q2552", 8], "cell_trims": [65600] * 8}
    return files | {"state.rec": line(state), "calibration.rec": line(calibration)}


SHORT_LOG = [(3,)]
LOG_OF_65 = [(1,)] * 29 + [(3,)] + [(1,)] * 29 + [(4,)]
# Each file is just short of 6000 bytes when a save adds the most that it can.
FULLEST_LOG = ([(1, "overcurrent_2", 30_000_000)] * 29 + [(8, LONGEST_EVENT, 999_999_999)]) * 2


def factory_file(start):
    """MicroPython's image holds each as a C string."""
    return start + find_dfu().read_bytes().partition(start)[2].partition(b"\0")[0]


def as_release_1_left_it(saves):
    backups = {
        f"{name}.bak": factory_file(f"# {name} --".encode()) for name in ("boot.py", "main.py")
    }
    return image_of(RELEASE_1, "pyboard", PACK) | backups | records_of_release_1(saves)


def write_files(pyboard, files):
    with pyboard.mcu.disk() as fat:
        for place, content in files.items():
            if "/" in place:
                fat.makedir(place.partition("/")[0], recreate=True)
            for old in (place, place.upper()):  # pyfatfs sees the board's short names in capitals
                if fat.exists(old):
                    fat.remove(old)
            fat.writebytes(place, content)


def names_on(pyboard):
    return set(pyboard.evaluate("__import__('os').listdir()"))


def free_bytes(pyboard):
    return 512 * pyboard.evaluate("__import__('os').statvfs('/flash')[3]")


def records_on(pyboard):
    present = names_on(pyboard)
    with pyboard.mcu.disk() as fat:
        return {name: fat.readbytes(name) for name in RECORDS if name in present}


def log_of(pyboard):
    printed = pyboard.execute("import bms; bms.log(csv=True)", 20_000)
    return [(row["number"], row["event"]) for row in csv.DictReader(printed.splitlines())]


def restart(pyboard):
    pyboard.output.clear()
    pyboard.mcu.reset()
    pyboard.run_until(lambda: pyboard.output.endswith(b">>> "), 3000, 5)
    pyboard.run(500)


@pytest.fixture
def boot(monkeypatch, tmp_path):
    """Starts a new Pyboard with these files beside MicroPython's README.txt and pybcdc.inf."""
    from .emulated_pyboard import EmulatedPyboard

    def start(files, pack=PACK, sector_11=None):
        (tmp_path / "pack.toml").write_text(pack)
        files = with_the_rigs_repl(files)
        # The rig's line must not pass for an edit of the user's.
        digest = hashlib.sha256(files["boot.py"]).hexdigest()[:16]
        stock = preflight._STOCK_SCRIPTS
        monkeypatch.setitem(stock, "boot.py", (*stock["boot.py"], digest))
        pyboard = EmulatedPyboard(
            find_dfu(), load_board("pyboard"), load_pack(tmp_path / "pack.toml"), {}
        )
        write_files(pyboard, files)
        if sector_11:
            pyboard.mcu._cpu.mem_write(SECTOR_11, sector_11)
            pyboard.set_soc(release_2.TRUE_PERCENT)
        pyboard.mcu.watchdog_hz, pyboard.mcu.flash_slowness = 47_000, 2  # the worst of each
        restart(pyboard)
        assert pyboard.evaluate("bms.status()['state']") == "protecting"
        return pyboard

    return start


@pytest.fixture
def deploy(packwarden, monkeypatch):
    def run(pyboard, *more):
        with serial_port(pyboard, monkeypatch) as port:
            result = packwarden("deploy", "--port", port, "--pack", "pack.toml", *more)
        assert "watchdog" not in [cause for _, cause in pyboard.mcu.resets]
        return result

    return run


def assert_a_trip_is_stored(pyboard):
    before = log_of(pyboard)
    pyboard.short(100)
    pyboard.run(8000)  # on FAT a save takes seconds
    assert pyboard.evaluate("bms.status()['warnings']") == []
    restart(pyboard)
    after = log_of(pyboard)
    assert after[-1] == (str(int(before[-1][0]) + 1), "short_circuit")
    return before, after[:-1]


def test_the_logs_are_as_full_as_they_claim():
    def sizes(saves):
        files = records_of_release_1(saves)
        return [len(files["log.old"]), len(files["log.rec"])]

    assert sum(count for count, *_ in FULLEST_LOG) == 74
    assert min(sizes(FULLEST_LOG)) > 15 * 512
    assert min(sizes(LOG_OF_65)) > 6000


@pytest.mark.parametrize("saves", [LOG_OF_65, FULLEST_LOG], ids=["65 records", "the fullest log"])
def test_a_board_of_release_1_upgrades_with_every_record(boot, deploy, saves):
    pyboard = boot(as_release_1_left_it(saves))
    assert {"README.txt", "pybcdc.inf", "boot.py.bak", "main.py.bak"} < names_on(pyboard)
    # From the files, as release 1 has too little heap to print so long a log.
    records = records_on(pyboard)
    lines = (records["log.old"] + records["log.rec"]).splitlines()
    stored = [json.loads(text[9:]) for text in lines if text]
    log = [(str(record["number"]), record["event"]) for record in stored]
    assert len(log) == sum(count for count, *_ in saves)

    code, _, errors = deploy(pyboard)
    assert code == 0, errors
    assert names_on(pyboard) & {"bms", "lib", "boot.py.bak", "main.py.bak"} == set()
    assert records_on(pyboard) == records
    assert pyboard.evaluate("bms.status()['calibrated']")
    assert assert_a_trip_is_stored(pyboard) == (log, log)


def test_with_release_1s_board_file_there_is_room_for_the_fullest_records(boot, deploy):
    pyboard = boot(as_release_1_left_it(SHORT_LOG))
    log = log_of(pyboard)
    code, _, errors = deploy(pyboard, "--board", sources_of(RELEASE_1) / "boards" / "pyboard.py")
    assert code == 0, errors
    assert log_of(pyboard) == log

    fullest = records_of_release_1(FULLEST_LOG)
    older = fullest.pop("log.old")
    write_files(
        pyboard, fullest | {"state.rec": fullest["state.rec"].ljust(1536), "log.old": b"\n"}
    )
    restart(pyboard)
    newer = log_of(pyboard)
    assert free_bytes(pyboard) + 512 >= 1536  # for state.rec.new
    write_files(pyboard, {"log.old": older[: free_bytes(pyboard) + 512]})
    restart(pyboard)
    assert free_bytes(pyboard) == 0
    assert assert_a_trip_is_stored(pyboard)[1] == newer  # the older of the two logs has made way


def test_with_no_room_for_its_records_to_grow_it_is_refused_untouched(boot, deploy):
    pyboard = boot(as_release_1_left_it(SHORT_LOG) | {"notes.txt": bytes(14_000)})
    code, _, errors = deploy(pyboard, "--board", sources_of(RELEASE_1) / "boards" / "pyboard.py")
    assert (code, pyboard.mcu.erases, pyboard.discharge_on) == (1, [], True)
    assert "remove files of your own (notes.txt), or add JOURNAL = (10, 11) to pyboard.py" in errors


# Of release 2's kept pack file, what a Pyboard's heap holds beside an application
KEPT_PACK = "cells = 4\ncapacity_mah = 300\ncharge_stop_mv = 4050\ncell_overvoltage_mv = 4220\n"
KEPT_PACK += "balance = false\nidle_sleep_s = 0"


def test_a_board_of_release_2_upgrades_and_its_journal_opens_whole(boot, deploy, tmp_path):
    source = "import sys, packwarden._build.image as i\n"
    source += "sys.stdout.buffer.write(i.advice_file()['advice.txt'])"
    files = image_of(RELEASE_2, "pyboard", KEPT_PACK)
    files["advice.txt"] = python_of(RELEASE_2, "-c", source)
    # Release 2's deploy left these of release 1's.
    older = as_release_1_left_it(SHORT_LOG)
    files |= {place: older[place] for place in ("lib/ht7q2552.mpy", "boot.py.bak", "main.py.bak")}
    pyboard = boot(files, KEPT_PACK, release_2.sector_11())

    (tmp_path / "reader.py").write_text(
        "import bms\nfrom bms import app\nbms.note = app.read('note')"
    )
    code, _, errors = deploy(pyboard, "--app", "reader.py")
    assert code == 0, errors
    assert names_on(pyboard) & {"lib", "boot.py.bak", "main.py.bak"} == set()

    def assert_all_is_there(*later_events):
        assert pyboard.evaluate("bms.note") == release_2.NOTE
        status, printed = pyboard.evaluate("bms.status()"), pyboard.execute("bms.log()")
        release_2.assert_release_2_carries_over(status, printed, later_events)

    assert_all_is_there()
    pyboard.inject("front_end_reset", ms=1500)
    restart(pyboard)
    assert_all_is_there("front_end_reset")
    pyboard.execute("bms.clear()")
    pyboard.run(500)
    release_2.assert_the_charge_has_ended(pyboard.evaluate("bms.status()"))


def test_a_full_board_takes_a_new_file_in_the_room_that_a_larger_archive_gives_up(boot, deploy):
    files = image_of(RELEASE_2, "pyboard", PACK)
    files["firmware.arc"] += bytes(8 * 512)
    pyboard = boot(files)
    write_files(pyboard, {"notes.txt": bytes(free_bytes(pyboard))})
    restart(pyboard)
    code, _, errors = deploy(pyboard)
    assert code == 0, errors
    assert {"notes.txt"} < names_on(pyboard)
