import pytest
from packwarden._config import boards
from packwarden._firmware import pure
from packwarden._linker import link

ARCH_CODES = {"armv6m": 4, "armv7emsp": 7}


@pytest.mark.parametrize("board", boards.names())
def test_mpy_cross_compiles_each_board_for_its_cpu(packwarden, tmp_path, board):
    assert packwarden("build", "--board", board)[0] == 0
    folder = tmp_path / "build" / board
    header = (folder / "port.mpy").read_bytes()[:3]
    assert (header[1], header[2] & 3) == (6, 3)
    assert header[2] >> 2 == ARCH_CODES[boards.load_board(board).wiring["ARCH"]]
    assert pure("_store").decode((folder / "settings.rec").read_bytes())["board"] == board
    assert sum(path.stat().st_size for path in folder.rglob("*.*")) <= 60 * 1024


def test_a_build_replaces_an_earlier_one_and_nothing_else(packwarden, tmp_path):
    packwarden("build", "--out", "out")
    (tmp_path / "out/bms/_stale.mpy").touch()
    assert packwarden("build", "--out", "out")[0] == 0
    assert not (tmp_path / "out/bms/_stale.mpy").exists()
    (tmp_path / "main.py").write_text("mine")
    assert packwarden("build", "--out", ".")[0] == 1
    assert (tmp_path / "main.py").read_text() == "mine"


def test_the_linker_keeps_modules_apart(tmp_path):
    sources = {
        "__init__": (
            "def run():\n from ._a import A\n from . import _b\n return A(1).sum(), _b.size(), "
            "_b.B().get(by=2)"
        ),
        "_a": (
            "from micropython import const\nN = const(4)\nsize = 10\nclass A:\n def "
            "__init__(self, size): self._x = size\n def sum(self): return self._x + N + size"
        ),
        "_b": (
            "from ._a import A\ndef size(): return 7\nclass B(A):\n def __init__(self):\n  "
            "self._y = 100\n  super().__init__(3)\n def get(self, by): return by * "
            "(self._x + self._y)"
        ),
    }
    for name, source in sources.items():
        (tmp_path / f"{name}.py").write_text(source)
    linked = link({f"bms/{name}.py": tmp_path / f"{name}.py" for name in sources})
    namespace = {}
    exec(linked.pop("bms/__init__.py"), namespace)
    assert (namespace["run"](), linked) == ((15, 7, 206), {})
