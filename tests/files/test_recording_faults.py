"""Recordings as recorders leave them: wrapped counters, holes, lost frames, structs, raw RF."""

import wave

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from darap import InputError
from darap.files.recordings import read_recording

FRAMES = np.random.default_rng(0).rayleigh(20, (300, 6)).round(2) + 1
COUNT = np.arange(300)
KEPT = np.delete(COUNT, np.s_[100:130])
HOLED = np.where(np.isin(COUNT, KEPT)[:, None], FRAMES, np.nan)


def rows(*clocks, frames=FRAMES):
    return [",".join(map(str, [*when, *row])) for *when, row in zip(*clocks, frames, strict=True)]


def read(folder, lines, header="frame"):
    titles = [",".join([header, *(f"c{i}" for i in range(6))])] if header else []
    (folder / "magnitude.csv").write_text("\n".join([*titles, *lines]))
    return read_recording(folder / "magnitude.csv")


def assert_holds(recording, frames, words):
    np.testing.assert_array_equal(recording.frames, frames)
    assert words in "; ".join(recording.assumed)


COUNTERS = {
    "16 bits": (COUNT + 65_400) % 2**16,
    "signed": (COUNT + 32_700 + 2**15) % 2**16 - 2**15,
    "8 bits, more than once": (COUNT + 250) % 256,
    "from 1 to 120": COUNT % 120 + 1,
    "milliseconds in 32 bits": (COUNT * 40 + 2**32 - 5000) % 2**32,
    "seconds of the day": (COUNT / 4 + 86_380) % 86_400,
}


@pytest.mark.parametrize("header", ["frame", ""])
@pytest.mark.parametrize("counter", COUNTERS)
def test_a_wrapped_counter_is_unwrapped(tmp_path, counter, header):
    assert_holds(read(tmp_path, rows(COUNTERS[counter]), header), FRAMES, "wraps")


def test_a_wrap_shows_in_shuffled_rows_and_within_a_hole(tmp_path):
    lines = rows((KEPT + 65_426) % 2**16, frames=FRAMES[KEPT])
    np.random.default_rng(0).shuffle(lines)
    assert_holds(read(tmp_path, lines), HOLED, "wraps")


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize("period", [256, 1000])
def test_a_row_for_each_cell_may_wrap_in_either_order(tmp_path, order, period):
    frame, cell = (index.ravel(order) for index in np.indices(FRAMES.shape))
    lines = [f"{t % period},{c},{FRAMES[t, c]}" for t, c in zip(frame, cell, strict=True)]
    (tmp_path / "a.csv").write_text("\n".join(["frame,cell,magnitude", *lines]))
    np.testing.assert_array_equal(read_recording(tmp_path / "a.csv").frames, FRAMES)


def test_rows_that_are_only_moved_or_repeated_are_no_wrap(tmp_path):
    lines = rows(COUNT)
    assert_holds(read(tmp_path, lines[70:] + lines[:70]), FRAMES, "sorted")
    assert_holds(read(tmp_path, lines + lines), FRAMES, "repeat another are left out: 300")


JITTER = np.random.default_rng(1).uniform(-0.2, 0.2, 300)
CLOCKS = {
    "a counter": COUNT,
    "a counter in tens": COUNT * 10,
    "seconds": (COUNT * 0.05).round(2),
    "rounded seconds": (COUNT / 30).round(2),
    "a jittering clock": ((COUNT + JITTER) * 0.1).round(4),
    "dates": np.array([f"2024-03-01 10:{i // 60:02}:{i % 60:02}" for i in COUNT]),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_a_hole_is_missing_stages_and_nothing_else_is(tmp_path, clock):
    assert_holds(read(tmp_path, rows(CLOCKS[clock]), "time"), FRAMES, "orders")
    lines = rows(CLOCKS[clock][KEPT], frames=FRAMES[KEPT])
    assert_holds(read(tmp_path, lines, "time"), HOLED, "frames 100 to 129 are missing")


def test_a_clock_shows_the_hole_that_a_counter_runs_through(tmp_path):
    lines = rows(range(270), KEPT / 20, frames=FRAMES[KEPT])
    assert_holds(read(tmp_path, lines, "frame,time"), HOLED, "column 2 orders")


def test_an_array_takes_its_time_from_the_vector_beside_it(tmp_path):
    np.savez(tmp_path / "a.npz", magnitude=FRAMES[KEPT], time=KEPT / 20)
    assert_holds(read_recording(tmp_path / "a.npz"), HOLED, "100 to 129")


@pytest.mark.parametrize(
    ("counter", "words"),
    [
        (np.r_[5000:5200, 0:100], "goes back from 5199 to 0"),
        (np.r_[0:299, 7 * 10**6], "leaps from 298 to 7000000"),
    ],
)
def test_a_time_that_makes_no_sense_is_refused(tmp_path, counter, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, rows(counter))


@pytest.mark.parametrize("kind", ["u1", "f4", "c8"])
def test_frames_of_zeros_are_missing(tmp_path, kind):
    np.save(tmp_path / "magnitude.npy", np.nan_to_num(HOLED).astype(kind))
    expected = np.where(np.isnan(HOLED), np.nan, FRAMES.astype(kind))
    assert_holds(read_recording(tmp_path / "magnitude.npy"), expected, "100 to 129 are all zero")


@pytest.mark.parametrize("text", ["#DIV/0!", "#WERT!", "#N/A"])
@pytest.mark.parametrize("row", [0, 50])
@pytest.mark.parametrize("cells", [1, 6])
def test_a_failed_formula_is_a_missing_cell(tmp_path, text, row, cells):
    frames = FRAMES.copy()
    frames[row, :cells] = np.nan
    lines = [line.replace("nan", text) for line in rows(frames=frames)]
    assert_holds(read(tmp_path, lines, ""), frames, f"{text} in line {row + 1}")


def test_lines_that_are_no_frames_are_listed(tmp_path):
    lines = rows(frames=FRAMES)
    recording = read(tmp_path, ["Run 4", *lines[:9], "# paused", "", *lines[9:]], "")
    assert_holds(recording, FRAMES, "no frames: line 1, 11; empty lines are no frames: line 12")


def structs(frames, times):
    scans = np.empty(len(frames), [("time", object), ("magnitude", object), ("mode", object)])
    for index, (time, frame) in enumerate(zip(times, frames, strict=True)):
        scans[index] = time, frame, "search"
    return scans


def test_a_struct_array_is_stacked(tmp_path):
    savemat(tmp_path / "a.mat", {"run": {"scans": structs(FRAMES[KEPT], KEPT / 20)}})
    assert_holds(read_recording(tmp_path / "a.mat"), HOLED, "run.scans.magnitude")


def test_a_cell_array_is_stacked_and_an_empty_element_is_missing(tmp_path):
    scans = structs([[] if np.isnan(frame[0]) else frame for frame in HOLED], COUNT)
    savemat(tmp_path / "a.mat", {"magnitude": scans["magnitude"]})
    assert_holds(read_recording(tmp_path / "a.mat"), HOLED, "each element")


def test_a_struct_array_in_hdf5_is_stacked(tmp_path):
    frames = FRAMES.reshape(50, 4, 9)
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        parts = [file.create_dataset(f"#refs#/{i}", data=f.T).ref for i, f in enumerate(frames)]
        file.create_dataset("scans/magnitude", data=[parts], dtype=h5py.ref_dtype)
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3")
    assert_holds(read_recording(tmp_path / "a.mat"), frames, "each element")


def test_a_ragged_struct_array_names_the_element(tmp_path):
    savemat(tmp_path / "a.mat", {"scans": structs([*FRAMES[:-1], FRAMES[0, :4]], COUNT)})
    with pytest.raises(InputError, match=r"element 300 is \[4\]"):
        read_recording(tmp_path / "a.mat")


@pytest.mark.parametrize("noise", [0.01, 5.2])  # the second has the spread of noise in dB
def test_signed_samples_become_their_envelope(tmp_path, noise):
    cell = np.arange(128)
    envelope = 3000 * np.exp(-(((cell - 60) / 12) ** 2))
    samples = envelope * np.cos(1.3 * cell) + np.random.default_rng(0).normal(0, noise, (200, 128))
    np.save(tmp_path / "a.npy", samples)
    np.save(tmp_path / "offset.npy", samples + 4096)
    for name, values in (("a.npy", None), ("offset.npy", "rf")):
        recording = read_recording(tmp_path / name, values=values)
        assert recording.values == "complex"
        np.testing.assert_allclose(np.abs(recording.frames.mean(axis=0)), envelope, atol=2)
    with pytest.raises(InputError, match="--values rf"):
        read_recording(tmp_path / "a.npy", values="magnitude")


def test_a_moving_echo_does_not_hide_that_samples_are_signed(tmp_path):
    frame, cell = np.indices((120, 64))
    echo = 200 * np.exp(-((cell - 15 - frame / 4) ** 2) / 4) * np.cos(1.5 * (cell - 15 - frame / 4))
    np.save(
        tmp_path / "a.npy", (echo + np.random.default_rng(0).normal(0, 9, echo.shape)).astype("i2")
    )
    assert "Hilbert" in read_recording(tmp_path / "a.npy").assumed[-1]


def test_decibels_about_zero_are_not_signed_samples(tmp_path):
    level = 10 * np.log10(np.random.default_rng(0).exponential(1, (200, 64)))
    np.save(tmp_path / "a.npy", level - level.mean())
    assert read_recording(tmp_path / "a.npy").values == "db"


def test_audio_is_called_audio(tmp_path):
    with wave.open(str(tmp_path / "a.dat"), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(400))
    with pytest.raises(InputError, match=r"is audio.*numpy\.save"):
        read_recording(tmp_path / "a.dat")


@pytest.mark.parametrize(
    ("name", "head", "kind"),
    [
        ("a", b"\0\0\0\x18ftypM4A ", "audio"),
        ("a.mp3", b"\xff\xfb\x90", "audio"),
        ("a", b"\0\0\0\x18ftypisom", "video"),
        ("a", b"RIFF\0\0\0\0AVI ", "video"),
        ("a", b"\x89PNG\r\n", "a picture"),
    ],
)
def test_other_media_are_named(tmp_path, name, head, kind):
    (tmp_path / name).write_bytes(head + bytes(100))
    with pytest.raises(InputError, match=rf"is {kind}.*numpy\.save"):
        read_recording(tmp_path / name)
