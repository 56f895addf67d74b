"""The key under which a compiled kernel is cached: a checksum of the source that it depends on.

A kernel can take helpers and constants from any module that its own module imports, directly or
through others. So the key covers all of those modules that belong to geovuln.
"""

import os
import re
import zlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]

# Every start-up computes the keys, and these patterns are much quicker than parsing the files.
_COMMENT = re.compile(r"#.*")
_IMPORT = re.compile(r"\n[ \t]*import (.+)")
_FROM_IMPORT = re.compile(r"\n[ \t]*from ([\w.]+) import (\([^)]*\)|.+)")
_DOTTED_NAME = re.compile(r"[\w.]+")


@cache
def source_checksum(module_file: Path) -> int:
    """Return a checksum of a module's source, and of the sources that it depends on."""
    checksum = 0
    for file in sorted(source_files(module_file)):
        checksum = zlib.crc32(_source(file), checksum)
    return checksum


def source_files(module_file: Path) -> set[Path]:
    """Return a module's file, and those of all geovuln modules that it imports, even indirectly."""
    files = {module_file}
    unread = [module_file]
    while unread:
        new_files = _imported_files(unread.pop()) - files
        files |= new_files
        unread.extend(new_files)
    return files


@cache
def _source(file: Path) -> bytes:
    # Code that was typed at a prompt has no file.
    return file.read_bytes() if file.is_file() else b""


@cache
def _imported_files(importer: Path) -> frozenset[Path]:
    """Return the files of the geovuln modules that this file imports directly."""
    code = "\n" + _COMMENT.sub("", _source(importer).decode(errors="replace"))
    modules = []
    for names in _IMPORT.findall(code):
        modules.extend(_DOTTED_NAME.findall(names))
    for parent, names in _FROM_IMPORT.findall(code):
        modules.append(parent)
        # In `from a import b`, b may be a module too.
        prefix = parent if parent.endswith(".") else f"{parent}."
        modules.extend(prefix + name for name in _DOTTED_NAME.findall(names))
    files = (_file_of_module(module, importer) for module in modules)
    return frozenset(file for file in files if file is not None)


def _file_of_module(module: str, importer: Path) -> Path | None:
    """Return the file of a geovuln module, or None if the name is anything else."""
    name = module.lstrip(".")
    leading_dots = len(module) - len(name)
    if leading_dots and leading_dots <= len(importer.parents):  # a relative import
        return _file_in(importer.parents[leading_dots - 1], name)
    if name.partition(".")[0] == _PACKAGE.name:
        return _file_in(_PACKAGE.parent, name)
    return None


@cache
def _file_in(folder: Path, module: str) -> Path | None:
    """Return the file of a dotted name, or None if it names no module in this folder."""
    # Most names are of functions and have no file, so this avoids making a Path for each.
    stem = os.sep.join([str(folder), *module.split(".")])  # noqa: PTH118
    for file in (f"{stem}{os.sep}__init__.py", f"{stem}.py"):
        if os.path.isfile(file):  # noqa: PTH113
            return Path(file)
    return None
