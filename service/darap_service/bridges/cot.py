"""Cursor on Target 2.0, for TAK: one XML event for each track."""

import math
import warnings
from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from darap_service.bridges.pictures import Picture, Report

with warnings.catch_warnings():  # it asks for packages that only its own connections need
    warnings.filterwarnings("ignore", "The '.*' package is required")
    import pytak

_DELETION = "t-x-d-d"
_FUSED, _PREDICTED = "m-f", "m-p"
_DECIMALS = 7  # of a degree: a centimetre


class Cot:
    def __init__(self, scene: str, kind: str, replay: bool) -> None:
        self._scene, self._kind, self._replay = scene, kind, replay

    def encode(self, picture: Picture, ended: list[Report]) -> list[bytes]:
        events = [self._deletion(report, picture) for report in ended]
        events += [self._position(report, picture) for report in picture.reports]
        return [pytak.serialize_cot(event, trailing_newline=True) for event in events]

    def delivered(self, ended: list[Report]) -> None:
        """A uid is never used again."""

    def _uid(self, report: Report) -> str:
        return f"darap.{self._scene}.{report.key[0]}.{report.track}"

    def _position(self, report: Report, picture: Picture) -> Element:
        detail = [Element("contact", callsign=f"{self._scene}-{report.track}")]
        if report.speed is not None and report.course is not None:
            course = f"{round(report.course, 2) % 360:.2f}"
            detail.append(Element("track", course=course, speed=f"{report.speed:.2f}"))
        remarks = Element("remarks")
        states = ["confirmed" if report.confirmed else "tentative"]
        remarks.text = ", ".join(
            states + ["coasting"] * report.coasting + ["important"] * report.important
        )
        return self._event(self._kind, report, picture, [*detail, remarks])

    def _deletion(self, report: Report, picture: Picture) -> Element:
        link = Element("link", uid=self._uid(report), relation="none", type=self._kind)
        return self._event(_DELETION, report, picture, [link, Element("__forcedelete")])

    def _event(self, kind: str, report: Report, picture: Picture, detail: list[Element]) -> Element:
        point = pytak.cot_point(
            round(report.latitude, _DECIMALS),
            round(report.longitude, _DECIMALS),
            ce=_metres(math.hypot(*report.errors) if report.errors else None),
            hae=_metres(report.altitude),
            le=_metres(report.altitude_error),
            precision=_DECIMALS,
        )
        start, stale = _stamp(picture.time), _stamp(picture.time + picture.lifetime)
        event: Element = pytak.cot_event(
            uid=self._uid(report),
            cot_type=kind,
            how=_PREDICTED if report.coasting else _FUSED,
            point=point,
            detail=pytak.cot_detail(*detail, flow_tag=False),
            opex="s" if self._replay else None,
            # In place of the library's, which count from now.
            extra_attrs={"time": start, "start": start, "stale": stale},
        )
        return event


def _metres(value: float | None) -> str | None:
    return None if value is None else f"{value:.1f}"


def _stamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"
