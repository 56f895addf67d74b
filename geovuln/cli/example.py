"""Copying the example job and its inputs into a folder of the user's."""

from pathlib import Path

from geovuln import data
from geovuln.errors import InputError, listing
from geovuln.io.output.publishing import check_writable
from geovuln.taxonomy.definition import BUILTIN_SCHEMES, builtin_scheme_text


def write_example(folder: Path) -> Path:
    """Write the example, with the built-in schemes to edit, and return its job file."""
    files = _example_files()
    check_writable(folder)
    changed = [name for name, content in files.items() if _differs(folder / name, content)]
    if changed:
        raise InputError(
            f"{folder}: it holds its own {listing(changed)}, which would be lost. Write the "
            "example to another folder."
        )
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder / "job.toml"


def _example_files() -> dict[str, bytes]:
    """Return the content of each file, by its path inside the user's folder."""
    packaged = data.FOLDER / "example"
    # An editable install has no packaged copy, and uses the files of the checkout.
    root = packaged if packaged.is_dir() else data.FOLDER.parents[1]
    files = {}
    for path in (root / "examples" / "valparaiso").iterdir():
        files[path.name] = path.read_bytes()
    for subfolder in ("tunnel", "return-periods"):
        for path in (root / "examples" / subfolder).iterdir():
            files[f"{subfolder}/{path.name}"] = path.read_bytes()
    for subfolder in ("grids", "surveys"):
        for path in (root / subfolder).glob("*_synthetic.*"):
            if path.suffix != ".xml":
                files[f"{subfolder}/{path.name}"] = path.read_bytes()
    # The checkout has grids/ and surveys/ two folders above the jobs. The copy has them beside.
    for job in ("job.toml", "logic-tree.toml"):
        files[job] = files[job].replace(b'"../../', b'"')
    job = "return-periods/job.toml"
    files[job] = files[job].replace(b'"../../', b'"../').replace(b'"../valparaiso/', b'"../')
    for name in BUILTIN_SCHEMES:
        files[f"schemes/{name}.toml"] = builtin_scheme_text(name).encode()
    return files


def _differs(path: Path, content: bytes) -> bool:
    """Tell whether something other than this content is already at the path."""
    return path.exists() and (path.is_dir() or path.read_bytes() != content)
