"""A user's changes to the scene that a command proposes for a file."""

from pathlib import Path

from darap import InputError, Scene
from darap.files.documents import naming, read_document


def with_changes(proposed: Scene, path: Path) -> Scene:
    """Merged in as a PATCH would be. The grid's shape belongs to the data."""
    with naming(path):
        changes = read_document(path)
        if not isinstance(changes, dict) or not all(isinstance(key, str) for key in changes):
            raise InputError("must hold an object")
        scene = proposed.changed(**changes)
        if scene.grid.shape != proposed.grid.shape:
            raise InputError("cannot change the grid's shape")
        return scene
