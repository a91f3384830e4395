import pytest

from darap import InputError
from darap.files.documents import read_scene

FILES = {
    "json": '{"grid": {"shape": [4], "axes": [{"name": "Höhe"}]},\n'
    '"model": {"prior": 1e-3}, "horizon": 10.0}\n',
    "toml": 'horizon = 10\n[grid]\nshape = [4]\naxes = [{name = "Höhe"}]\n[model]\nprior = 1e-3\n',
    "YML": "grid:\n  shape: [4]\n  axes: [{name: Höhe}]\nmodel: {prior: 1e-3}\nhorizon: 010\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("kind", FILES)
def test_every_format_and_encoding_gives_the_same_scene(tmp_path, kind, encoding):
    path = tmp_path / f"scene.{kind}"
    path.write_bytes(FILES[kind].replace("\n", "\r\n").encode(encoding))
    scene = read_scene(path)
    assert (scene.grid.axes[0].name, scene.model.prior, scene.horizon) == ("Höhe", 0.001, 10)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.json", '{"grid":\n{"shape": [4]},}', "line 2"),
        ("a.json", '{"snr_db": 1, "snr_db": 2}', "given twice"),
        ("a.toml", "[grid]\nshape = [4]\n[model]\nprior = 0,01", "line 4"),
        ("a.yaml", "grid: {shape: [4]}\nmodel:\n  prior: 0,01", "model.prior"),
        ("a.yaml", "snr_db: 1\nsnr_db: 2", "given twice"),
        ("a.yaml", "grid: !!python/object/apply:os.getpid []", "broken YAML"),
        ("a.yaml", "", "must be an object"),
        ("a.txt", "grid", "must end in"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, name, content, words):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}.*{words}"):
        read_scene(tmp_path / name)
