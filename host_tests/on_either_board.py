"""Procedures that run on both the emulated Pico and the emulated Pyboard."""

from jbd_client import ask, request
from pymavlink.dialects.v20 import common as mavlink
from support import allocated_in_two_seconds, paths

WRITES_AND_FAILS = """from bms import app
async def main():
    while not app.write("count", "1"):
        app.wait(50)
    print("read", app.read("count"))
    print(await app.next_event())
    1 / 0
"""


def assert_telemetry_bears_a_flood(board, protocol):
    board.load(3)
    board.execute("import bms; bms._running.ticker.worst_step_us = 0")
    board.send((request(3) + request(4) + b"\xdd\x77\x5a") * 150)
    assert allocated_in_two_seconds(board) == 0
    board.run(board._hardware.line.backlog_us() / 1000 + 700)
    if protocol == "jbd":
        assert ask(board, request(5)) == (5, 0, b"Packwarden")
    else:
        listener = mavlink.MAVLink(None)
        *_, status = (m for m in listener.parse_buffer(board.received()) if m.get_msgId())
        assert abs(status.current_battery - 300) < 10
    status = board.evaluate("bms.status()")
    assert (status["warnings"], status["last_error"], paths(board)) == ([], None, "both")
    assert status["worst_step_us"] <= 5000


def assert_ctrl_c_leaves_the_load_on(board):
    board.load(3, 600)  # by when the application has started
    seen = set()
    board._circuit.watchers.append(lambda: seen.add(paths(board)))
    for attempt in range(16):
        board.output.clear()
        for _ in range(10):
            board.run(0.6 * attempt)
            board.type(b"\x03")
            board.run(40)
            if b"stopped the application" in board.output:
                break
        assert b"stopped the application" in board.output
        board.run(40)
        board.type(b"\x03bms.run_app()\r")
        board.run(100)
    assert seen <= {"both"}


def assert_the_application_writes_and_fails(board):
    board.run_until(lambda: b"read 1" in board.output, 2000, 10)
    board.load(35)
    board.run_until(lambda: board.output.endswith(b">>> "), 1000, 10)
    assert b"('trip', 'overcurrent_2')" in board.output
    assert 'File "mine.py", line 7, in main' in board.execute("bms.log()")
    assert paths(board) == "charge"
