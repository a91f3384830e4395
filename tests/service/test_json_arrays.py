import json

import numpy as np
import pytest

from darap_service.problems import Problem
from darap_service.wire import json_arrays

PLOTS = '"plots": [{"cell": 1, "power": 9.5}, {"position": [1, 2]}]'


def test_a_frame_with_plots_and_a_time_of_day_is_parsed_only_once(monkeypatch):
    monkeypatch.delattr(json_arrays, "parse_json")
    body = f'{{"time": "2026-01-02T03:04:05+01:00", {PLOTS}, "next": {{"budget": 3}}}}'
    assert json_arrays.loads(body.encode()) == json.loads(body)


@pytest.mark.parametrize(
    "fields",
    [
        f'"time": "03:04", "stage": 1, "stage": 2, {PLOTS}',
        '"time": "03\\u003a04", "stage": 1, "stage": 2',
        '"plots": [{"cell": 1}, {"cell": 1, "cell": 2}]',
        '"plots": [{"cell": 1}, [1, 2], {"cell": 1, "cell": 2}]',
    ],
)
def test_a_field_that_is_given_twice_cannot_hide_among_them(fields):
    with pytest.raises(Problem, match="twice"):
        json_arrays.loads(f"{{{fields}}}".encode())


def test_a_long_gain_map_is_read_straight_into_an_array():
    body = json.dumps({"sensor": {"gain": [0.5] * 50_000}}).encode()
    gain = json_arrays.loads(body)["sensor"]["gain"]
    assert isinstance(gain, np.ndarray)
    assert gain.tolist() == [0.5] * 50_000
