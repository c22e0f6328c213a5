"""The Pyboard's heap, for the tests and the benchmark."""

from packwarden._build.image import build_image, build_images
from packwarden._build.room import files_kib
from packwarden._config.boards import load_board
from packwarden._config.pack import load_pack
from release_1.records import stored_records

from .emulated_pyboard import EmulatedPyboard

COMMANDS = (
    *("status()", "help()", "show()", "faults()", "settings()", "registers()", "selftest()"),
    *("log()", "log(csv=True)", "clear()", "off()", "on()"),
)


def boot(dfu, files=None, app=None, **keys):
    board, pack = load_board("pyboard"), load_pack(None, keys)
    if files:  # the first that has room beside them, as deploy would choose
        images = (image | files for image in build_images(board, pack, app))
        image = next(image for image in images if files_kib(image, board) < board.room.files_kib)
    else:
        image = build_image(board, pack, app)
    pyboard = EmulatedPyboard(dfu, board, pack, image)
    pyboard.run_until(
        lambda: pyboard.output.endswith(b">>> ") or (app and pyboard.charge_on), 3000, 5
    )
    pyboard.run(200)
    return pyboard


def boot_with_a_full_log(dfu, files=None, **keys):
    log = stored_records()["log.old"]
    return boot(dfu, {"log.old": log, "log.rec": log} | (files or {}), cells=8, **keys)


def free_heap_kib(pyboard):
    return int(pyboard.execute("import gc; gc.collect(); print(gc.mem_free())")) / 1024


def free_heap_kib_after(pyboard, command):
    pyboard.execute(f"import bms; bms.{command}")
    return free_heap_kib(pyboard)
