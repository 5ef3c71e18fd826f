"""Where results that are slow to make are kept between runs. The folder may be deleted at any time."""

import hashlib
import os
from pathlib import Path

from platformdirs import user_cache_path

from gpcforge.errors import ToolError


def cache_folder(kind: str) -> Path:
    """The folder for one kind of result, under ``GPCFORGE_CACHE`` or the user's cache folder."""
    folder = Path(os.environ.get("GPCFORGE_CACHE") or user_cache_path("gpcforge")).absolute() / kind
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ToolError(
            f"cannot create the cache folder {folder}: {error.strerror}. "
            "Set GPCFORGE_CACHE to a folder that you can write."
        ) from error
    return folder


def digest(*parts: str | bytes) -> str:
    """A short name for whatever ``parts`` determine."""
    total = hashlib.sha256()
    for part in parts:
        total.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return total.hexdigest()[:24]


def source_digest(*packages: Path) -> str:
    """A digest of the Python source under these folders, so that edited code misses the cache."""
    return digest(*(file.read_bytes() for package in packages for file in sorted(package.rglob("*.py"))))
