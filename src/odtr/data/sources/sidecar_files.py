"""Files that are read together with a data file."""

from pathlib import Path


def sidecar_files(path: Path) -> list[Path]:
    """SAS keeps value labels in a catalogue: the data's namesake, `formats`, or the only one."""
    if path.suffix.lower() not in (".sas7bdat", ".xpt"):
        return []
    found = {x.stem.lower(): x for x in path.parent.iterdir() if x.suffix.lower() == ".sas7bcat"}
    names = [path.stem.lower(), "formats", *(found if len(found) == 1 else [])]
    return [found[name] for name in names if name in found][:1]
