"""A user's changes to the scene that a command proposes for a file."""

from pathlib import Path

from darap import InputError, Scene
from darap.files.documents import naming, read_document


def with_changes(proposed: Scene, path: Path, *, any_shape: bool = False) -> Scene:
    """Merged in as a PATCH would be. The grid's shape belongs to the data, unless `any_shape`."""
    with naming(path):
        changes = read_document(path)
        if not isinstance(changes, dict) or not all(isinstance(key, str) for key in changes):
            raise InputError("must hold an object")
        model, tracking = changes.get("model"), changes.get("tracking", {})
        if proposed.model.motion or (isinstance(model, dict) and model.get("motion")):
            # The defaults that follow from motion are found anew.
            changes = {"filter": None, "policy": None} | changes
            if isinstance(tracking, dict):
                changes["tracking"] = {"coast": None} | tracking
        scene = proposed.changed(**changes)
        if scene.grid.shape != proposed.grid.shape and not any_shape:
            raise InputError("cannot change the grid's shape")
        return scene
