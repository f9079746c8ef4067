"""An engine's copy of the catalogue, which is built once and kept for later runs."""

import json
import shutil
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bench.setting import note

Facts = dict[str, float]


@dataclass(frozen=True)
class Index:
    folder: Path
    facts: Facts
    """`load_s`, `disk_bytes`, and whatever else was measured while it was built."""


def kept(folder: Path, build: Callable[[Path], Facts], *, anew: bool = False) -> Index:
    """The index in `folder`, built first if need be. What `build` measures itself wins over what is measured here."""
    stamp = folder.with_suffix(".built.json")
    if anew or not stamp.exists():
        note(f"building {folder}")
        stamp.unlink(missing_ok=True)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        start = time.monotonic()
        facts = build(folder)
        seconds = time.monotonic() - start
        size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file() and not file.is_symlink())
        stamp.write_text(json.dumps({"load_s": seconds, "disk_bytes": size} | facts))
    return Index(folder, json.loads(stamp.read_text()))
