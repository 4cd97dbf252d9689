"""A folder with a mask or a YAML file for each picture, under that picture's name."""

import os
from dataclasses import dataclass
from pathlib import Path

from ccm_cli.errors import CcmError
from ccm_cli.formats.files import same_file, shared_folders

# Of two files of one name in one folder, the one whose suffix comes first here holds the other's regions.
_SUFFIXES = (".yaml", ".yml", ".png", ".tif", ".tiff", ".bmp", ".webp", ".jpg", ".jpeg")


@dataclass(frozen=True, eq=False)
class RegionFolder:
    folder: Path
    by_stem: dict[str, list[Path]]

    @classmethod
    def read(cls, folder: Path) -> "RegionFolder":
        by_stem: dict[str, list[Path]] = {}
        for parent, _, names in sorted(os.walk(folder)):
            for path in (Path(parent, name) for name in sorted(names) if not name.startswith(".")):
                if path.suffix.lower() in _SUFFIXES:
                    by_stem.setdefault(path.stem.casefold(), []).append(path)
        if not by_stem:
            raise CcmError(f"{folder}: there are no masks or YAML files in it.")
        return cls(folder, by_stem)

    @property
    def files(self) -> list[Path]:
        return [path for alike in self.by_stem.values() for path in alike]

    def file_for(self, picture: Path) -> Path:
        """In the subfolder that is named like the picture's, or else at the top."""
        suffix = picture.suffix.lower()
        beside = _SUFFIXES[: _SUFFIXES.index(suffix if suffix in _SUFFIXES[:-2] else ".jpg")]  # not the camera's JPEG
        named = (path for key in (picture.stem, picture.name) for path in self.by_stem.get(key.casefold(), ()))
        others = (path for path in named if path.suffix.lower() in beside or not same_file(path.parent, picture.parent))
        depths = {path: len(path.relative_to(self.folder).parts) - 1 for path in others}
        depths = {path: depth for path, depth in depths.items() if shared_folders(path, picture) >= depth}
        best = [path for path, depth in depths.items() if depth == max(depths.values())]
        if not best:
            raise CcmError(f"it has no regions. Add {self.folder / picture.stem}.yaml, or a mask of that name.")
        if len(best) > 1:
            raise CcmError(f"its regions may be {best[0]} or {best[1]}. Keep one of the two.")
        return best[0]
