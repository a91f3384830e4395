"""Made-up tracks in the layouts of public data sets: which column is taken for what."""

import re

import numpy as np
import pytest

from tests.files.tracks import (
    ASIAN,
    ONE,
    PLANES,
    SHIPS,
    STAGGERED,
    STORMS,
    TAXIS,
    WALKERS,
    assert_are,
    frame,
    read,
    table,
)


def degrees_minutes_seconds(value, letters):
    minutes, seconds = divmod(round(abs(value) * 3600, 4), 60)
    return f"{minutes // 60:.0f}°{minutes % 60:.0f}′{seconds:.4f}″{letters[value < 0]}"


def storms_under_headings():
    lines = []
    for f in STORMS:
        lines += [f"ZZ0{f.who}2023,   UNNAMED,   20,"] * (f.step == 0)
        lines.append(
            f"{f.time:%Y%m%d, %H%M},  , TS, {f.north}N, {-f.east}W, {40 + f.step}, -999, 0,"
        )
    return "\n".join(lines)


# The fixes, the header, a row, and words that must be said.
LAYOUTS = {
    "coastal AIS": (
        STAGGERED,
        "MMSI,BaseDateTime,LAT,LON,SOG,COG,VesselName,IMO,VesselType",
        lambda f: f"36700{f.who},{f.iso[:-1]},{f.north},{f.east},8,{f.course},BOAT,,{f.who % 2}",
        "id is MMSI",
    ),
    "AIS with a hash before its header": (
        SHIPS,
        "# Timestamp,Type of mobile,MMSI,Latitude,Longitude,Name,ETA",
        lambda f: f"{f.time:%d/%m/%Y %X},Class A,21900{f.who},{f.north},{f.east},,20/06/2023 10:00",
        "time is Timestamp",
    ),
    "a course called track": (
        PLANES,
        "timestamp,icao24,latitude,longitude,track",
        lambda f: f"{f.epoch}000,4b1e{f.who:02},{f.north},{f.east},{f.course}",
        "id is icao24",
    ),
    "a course in whole degrees, beside an id of no usual name": (
        PLANES,
        "time,track,squawk,airframe,lat,lon",
        lambda f: f"{f.epoch},{f.course:.0f},1000,HB-{f.who},{f.north},{f.east}",
        "id is airframe",
    ),
    "a track that is the id": (
        SHIPS,
        "time,track,name,lat,lon",
        lambda f: f"{f.iso},{f.who * 7 + 101},ferry,{f.north},{f.east}",
        "id is track",
    ),
    "an id that counts the rows": (
        SHIPS,
        "id,hull,time,lat,lon",
        lambda f: f"{f.step * 6 + f.who},H{f.who},{f.iso},{f.north},{f.east}",
        "id is hull",
    ),
    "an id that counts each track's rows": (
        STAGGERED,
        "id,hull,time,lat,lon",
        lambda f: f"{f.step},H{f.who},{f.iso},{f.north},{f.east}",
        "id is hull",
    ),
    "an id that is the receiver's": (
        STAGGERED,
        "id,hull,time,lat,lon",
        lambda f: f"{f.step % 2},H{f.who},{f.iso},{f.north},{f.east}",
        "id is hull",
    ),
    "one track whose rows are counted": (
        ONE,
        "id,time,lat,lon",
        lambda f: f"{f.step},{f.iso},{f.north},{f.east}",
        "one track",
    ),
    "a flight's download": (
        ONE,
        "Timestamp,UTC,Callsign,Position,Altitude,Direction",
        lambda f: f'{f.epoch},{f.iso},DRP1,"{f.north},{f.east}",{f.step * 25},{f.course:.0f}',
        "Position holds latitude and then longitude",
    ),
    "WKT": (
        SHIPS,
        "unit;seen;geom",
        lambda f: f"{f.who};{f.iso};POINT Z ({f.east} {f.north} 3)",
        "geom holds longitude and then latitude",
    ),
    "a pair whose first half is beyond 90": (
        TAXIS,
        "id,time,where",
        lambda f: f"{f.who},{f.iso},{f.east} {f.north}",
        "longitude and then latitude",
    ),
    "tagged animals": (
        STAGGERED,
        "event-id,visible,timestamp,location-long,location-lat,tag-local-identifier,"
        "individual-local-identifier,study-name",
        lambda f: (
            f"{9**10 + f.step * 9 + f.who},true,{f.iso},{f.east},{f.north},{f.who},G{f.who},Gulls"
        ),
        "latitude is location-lat",
    ),
    "taxis without a header": (
        TAXIS,
        "",
        lambda f: f"{f.who},{f.time:%F %X},{f.east},{f.north}",
        "latitude is column 4",
    ),
    "a cab that is now and then hired": (
        ASIAN[::-1],
        "",
        lambda f: f"{f.north} {f.east} {f.step // 7 % 2} {f.epoch}",
        "one track",
    ),
    "six lines before the data": (
        ASIAN,
        "A walk\nWGS 84\nHeights in feet\nSpare 3\n0,2,255,Walk,0,0,2,128\n0",
        lambda f: (
            f"{f.north},{f.east},0,{90 + f.step % 7},{f.epoch / 86400 + 25569},{f.time:%F,%X}"
        ),
        "starts at line 7",
    ),
    "a date and a time of other names": (
        SHIPS,
        "id,built,report_date,report_time,lat,lon",
        lambda f: f"{f.who},199{f.who}-01-01,{f.time:%F,%X},{f.north},{f.east}",
        "report_date with report_time",
    ),
    "a time of another name, beside an arrival": (
        SHIPS,
        "id,eta,heard,lat,lon",
        lambda f: f"{f.who},2023-07-0{f.who + 1} 10:00,{f.iso},{f.north},{f.east}",
        "time is heard",
    ),
    "a date and the seconds of its day": (
        SHIPS,
        "id,date,time,lat,lon",
        lambda f: f"{f.who},{f.time:%F},{f.epoch % 86400},{f.north},{f.east}",
        "date with time",
    ),
    "storms with packed dates": (
        STORMS,
        "ID,Name,Date,Time,Latitude,Longitude",
        lambda f: f"Z{f.who},UNNAMED,{f.time:%Y%m%d},{f.time.hour * 100},{f.north}N,{-f.east}W",
        "Date with Time",
    ),
    "storms with the time in parts": (
        STORMS,
        "storm,year,month,day,hour,lat,long,status",
        lambda f: f"S{f.who},{f.time:%Y,%m,%d,%H},{f.north},{f.east},{f.step // 8}",
        "id is storm",
    ),
    "storms dated to the hour": (
        STORMS,
        "id,time,lat,lon",
        lambda f: f"{f.who},{f.time:%Y%m%d%H},{f.north},{f.east}",
        "time is time",
    ),
    "storms with a row of units, and each agency's position": (
        STORMS,
        "SID,SEASON,ISO_TIME,LAT,LON,USA_LAT,USA_LON\n ,Year, ,degrees_north,degrees_east,,",
        lambda f: f"2023N{f.who},2023,{f.time:%F %X},{f.north},{f.east},{f.north:.1f},{f.east:.1f}",
        "id is SID",
    ),
    "a drone's log": (
        ONE,
        "OSD.flyTime [ms],HOME.latitude,HOME.longitude,OSD.latitude,OSD.longitude,gpsNum,modeId",
        lambda f: f"{f.step * 20_000},41.2,-70.6,{f.north},{f.east},{9 + f.step % 3},{f.step // 9}",
        "one track",
    ),
    "an autopilot's log": (
        ONE,
        "TimeUS,Lat,Lng",
        lambda f: f"{f.step * 20_000_000 + 5},{f.north * 1e7:.0f},{f.east * 1e7:.0f}",
        "counted in us.*ten-millionths",
    ),
    "degrees, minutes and seconds": (
        SHIPS,
        "id,time,a,b",
        lambda f: (
            f"{f.who},{f.iso},{degrees_minutes_seconds(f.east, 'EW')},"
            + degrees_minutes_seconds(f.north, "NS")
        ),
        "latitude is b",
    ),
    "degrees called x and y": (
        SHIPS,
        "X;Y;id;time",
        lambda f: f"{f.east};{f.north};{f.who};{f.iso}",
        "latitude is Y.*in degrees",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_columns_are_told_by_their_contents(tmp_path, layout):
    fixes, header, row, words = LAYOUTS[layout]
    reports = read(tmp_path, table(header, fixes, row))
    assert_are(reports, sorted(fixes, key=lambda fix: fix.time))
    assert re.search(words, "; ".join(reports.assumed))
    assert reports.warnings == []


def test_a_receiver_at_rest_is_one_track(tmp_path):
    scatter = np.random.default_rng(0).normal(0, 1e-5, (40, 2)).tolist()
    fixes = [f._replace(north=41 + n, east=8 + e) for f, (n, e) in zip(ONE, scatter, strict=True)]
    content = table("time,lat,lon", fixes, lambda f: f"{f.iso},{f.north},{f.east}")
    assert_are(read(tmp_path, content), fixes)


def test_a_short_line_above_each_track_is_its_id(tmp_path):
    assert_are(read(tmp_path, storms_under_headings()), STORMS)


PLANE_LAYOUTS = {
    "frame, id, x, y": ("", lambda f: f"{frame(f)}.0\t{f.who}.0\t{f.east}\t{f.north}"),
    "a remark for a header": ("# frame id x y", lambda f: f"{frame(f)} {f.who} {f.east} {f.north}"),
    "a pair": ("frame;id;position", lambda f: f"{frame(f)};{f.who};{f.east}, {f.north}"),
    "units below": (
        "frame,ped,x,y\n-,-,cm,cm",
        lambda f: f"{frame(f)},{f.who},{f.east * 100:.4f},{f.north * 100:.4f}",
    ),
}


@pytest.mark.parametrize("by_track", [False, True])
@pytest.mark.parametrize("layout", PLANE_LAYOUTS)
def test_small_metres_are_not_taken_for_degrees(tmp_path, layout, by_track):
    header, row = PLANE_LAYOUTS[layout]
    reports = read(tmp_path, table(header, sorted(WALKERS) if by_track else WALKERS, row))
    assert_are(reports, WALKERS, geographic=False, seconds=0.04)
