"""Work on the flash and the card from outside, as a card reader or mpremote would."""

import os

import vfs

from .media import PAGE_BYTES, Blocks, Flash, Medium

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DIRECTORY = 0x4000


def mount_flash(flash: Flash) -> "Any":
    """Return the flash's file system. Like the board, format it if it does not mount."""
    try:
        return vfs.VfsLfs2(flash, progsize=PAGE_BYTES)
    except OSError:
        vfs.VfsLfs2.mkfs(flash, progsize=PAGE_BYTES)
        return vfs.VfsLfs2(flash, progsize=PAGE_BYTES)


def _open(kind: str, image: str) -> "Any":
    medium = Medium(image)
    return mount_flash(Flash(medium)) if kind == "flash" else vfs.VfsFat(Blocks(medium))


def format_card(image: str, free_bytes: "int | None") -> None:
    vfs.VfsFat.mkfs(Blocks(Medium(image)))
    if free_bytes is not None:
        card = _open("card", image)
        cluster_bytes, _, _, free_clusters = card.statvfs("/")[:4]
        with card.open("/FILLER", "wb") as filler:
            filler.seek(max(cluster_bytes * free_clusters - free_bytes, 0))


def copy_in(kind: str, image: str, folder: str) -> None:
    _copy(vfs.VfsPosix(folder), _open(kind, image), "")


def copy_out(kind: str, image: str, folder: str) -> None:
    _copy(_open(kind, image), vfs.VfsPosix(folder), "")


def _copy(source: "Any", target: "Any", folder: str) -> None:
    for entry in list(source.ilistdir(folder or "/")):
        path = folder + os.sep + entry[0]
        if entry[1] == _DIRECTORY:
            if entry[0] not in [other[0] for other in target.ilistdir(folder or "/")]:
                target.mkdir(path)
            _copy(source, target, path)
        elif path != "/FILLER":
            with source.open(path, "rb") as reader, target.open(path, "wb") as writer:
                while chunk := reader.read(16384):
                    writer.write(chunk)
