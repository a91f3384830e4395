"""Audio and video are not frames yet. Say which it is, and how to make frames of it."""

import re
from pathlib import Path

from darap.errors import InputError

_AUDIO = re.compile(
    rb"(RIFF|RIFX|RF64)....WAVE|FORM....AIF|fLaC|ID3[\x02-\x04]|caff\0|\.snd\0|....ftypM4[AB]"
    rb"|OggS.{24}(\x01vorbis|Opus|\x7fFLAC)",
    re.DOTALL,
)
_VIDEO = re.compile(
    rb"RIFF....AVI |\0...(ftyp|moov|mdat)|\x1aE\xdf\xa3|FLV\x01|"
    rb"\0\0\x01[\xba\xb3]|GIF8[79]a|OggS\0",
    re.DOTALL,
)
_PICTURE = re.compile(rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*")
_AUDIO_SUFFIXES = {".wav", ".mp3", ".m4a", ".aac", ".flac", ".opus", ".wma", ".amr"}
_VIDEO_SUFFIXES = {".mp4", ".mov", ".avi", ".mkv", ".webm", ".wmv", ".mts", ".h264"}


def refuse_media(path: Path, head: bytes) -> None:
    suffix = path.suffix.lower()
    if _AUDIO.match(head) or suffix in _AUDIO_SUFFIXES:
        raise InputError(
            "is audio, which has no frames yet. Read its samples (`ffmpeg -i FILE -ac 1 a.wav`, "
            "then scipy.io.wavfile.read), cut them into a row for each ping or take a spectrogram "
            "(scipy.signal.ShortTimeFFT), and save frames by cells with numpy.save"
        )
    if _VIDEO.match(head) or suffix in _VIDEO_SUFFIXES:
        raise InputError(
            "is video, which must be decoded into frames first. Run `ffmpeg -i FILE -vf "
            "scale=160:120 -pix_fmt gray -f rawvideo a.raw`, then numpy.save('video.npy', "
            "numpy.fromfile('a.raw', 'u1').reshape(-1, 120, 160))"
        )
    if _PICTURE.match(head):
        raise InputError(
            "is a picture; stack the pictures as frames, and save them with numpy.save"
        )
