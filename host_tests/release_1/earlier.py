"""For the tests of any earlier release: its public names, and what its own tools built."""

import hashlib
import os
import subprocess
import sys
import tarfile
from functools import cache
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from packwarden._build.image import build_image
from packwarden._config.boards import load_board
from packwarden._config.pack import load_pack
from packwarden._serial import preflight

ROOT = Path(__file__).parents[2]
RELEASE_1, RELEASE_2 = "bc7a116", "0324531"


def names_lost_since(kept):
    """The lines of a release's surface.txt that its surface.py no longer prints."""
    surface = subprocess.check_output([sys.executable, kept / "surface.py"], cwd=ROOT, text=True)
    promised = (kept / "surface.txt").read_text().splitlines()
    return [line for line in promised if line not in surface.splitlines()]


@cache
def _checkout(release):
    """The cache keeps the folder alive until the tests end."""
    command = ["git", "-C", ROOT, "archive", release, "tools", "firmware", "lib", "boards"]
    try:
        archive = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"this copy has no git history back to {release}")
    folder = TemporaryDirectory()
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def sources_of(release):
    return Path(_checkout(release).name)


def board_names(release):
    return sorted(path.stem for path in (sources_of(release) / "boards").glob("*.py"))


def python_of(release, *arguments):
    """Runs Python with that release's own packwarden, and returns its output."""
    environment = os.environ | {"PYTHONPATH": str(sources_of(release) / "tools")}
    return subprocess.check_output([sys.executable, *arguments], env=environment)


def image_of(release, board, pack_text=""):
    """File contents by their place on the board, as that release built them."""
    with TemporaryDirectory() as scratch:
        pack, out = Path(scratch) / "pack.toml", Path(scratch) / "out"
        pack.write_text(pack_text)
        target = ("--board", board, "--pack", pack, "--out", out)
        python_of(release, "-m", "packwarden", "build", *target)
        return {
            path.relative_to(out).as_posix(): path.read_bytes()
            for path in out.rglob("*")
            if path.is_file()
        }


def contents_of(files, blocks):
    """What deploy would find on a FAT of so many blocks that holds these files."""
    folders = {place.partition("/")[0] for place in files if "/" in place}
    return preflight.Contents(
        block_bytes=512,
        free_blocks=blocks - len(folders) - sum(-(-len(data) // 512) for data in files.values()),
        sizes={place: len(data) for place, data in files.items()},
        folders=folders,
        digests={place: hashlib.sha256(data).hexdigest()[:16] for place, data in files.items()},
        heads=files,
    )


def files_that_deploy_would_keep(files):
    """Those that it would neither replace nor remove, because it takes them for the user's."""
    board = load_board("pico")
    found = preflight.Found("COM3", "rp2", "armv6m", "", "1.25.0")
    image = build_image(board, load_pack())
    plan = preflight.make_plan(found, contents_of(files, 2000), board, [image], remove_app=False)
    return sorted((files.keys() - image.keys() - set(plan.leftovers)) | plan.backups.keys())
