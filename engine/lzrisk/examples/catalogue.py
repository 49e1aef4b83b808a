"""Copies an example out of the installed package."""

from pathlib import Path

from lzrisk.errors import InputError, suggestion
from lzrisk.tables.files import replacing

EXAMPLES = {
    "gbp1995": "plain trades on the sterling market of 3 February 1995",
    "usd_eur": "dated trades on a made-up dollar and euro market",
}


def data_folder() -> Path:
    """Inside the package when installed from a wheel; at the top of a checkout otherwise."""
    package = Path(__file__).resolve().parent.parent
    return package / "data" if (package / "data").is_dir() else package.parent.parent / "data"


def write_example(name: str, folder: Path, *, force: bool) -> list[Path]:
    if name not in EXAMPLES:
        raise InputError(f"the example {name!r} is unknown; {suggestion(name, EXAMPLES)}")
    sources = [path for path in sorted((data_folder() / name).iterdir()) if path.is_file()]
    files = {folder / source.name: source.read_bytes() for source in sources}
    for target, content in files.items():
        if not force and target.is_file() and target.read_bytes() != content:
            raise InputError(
                f"{target}: exists and differs; choose another folder, or give --force"
            )
    for target, content in files.items():
        with replacing(target) as draft:
            draft.write_bytes(content)
    return list(files)
