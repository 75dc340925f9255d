"""What the programs that run experiments mean by their own columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from .cells import plain_name


@dataclass(frozen=True)
class Software:
    """Names are plain, as `plain_name` gives them, and patterns match whole names."""

    name: str = ""
    marks: Sequence[str] = ()  # columns that all its files have
    in_milliseconds: bool = False
    response_time: str = "response"
    answer: str = "response"
    subject: str = "subject"
    screen: Sequence[str] = ()  # columns that tell a trial's several rows apart
    carry_over: float | None = None  # a press this early is left over from the screen before


OTHER = Software()
PSYCHOPY = Software("PsychoPy", ["framerate", "expname"], carry_over=0.01)
JSPSYCH = Software(
    "jsPsych",
    ["trialtype", "trialindex", "timeelapsed"],
    in_milliseconds=True,
    response_time="rt",
    answer="response|keypress|buttonpressed",
    screen=["trialtype", "task", "testpart", "trialpart", "phase"],
)
OPENSESAME = Software(
    "OpenSesame",
    ["subjectnr", "opensesameversion|osweb.*|responsetime.*"],
    in_milliseconds=True,
    response_time="responsetime",
    subject="subjectnr",
)
EPRIME = Software(
    "E-Prime",
    [r"experimentname|.+\.(c?resp|acc|rttime|onsettime)(\[.*)?", r".+\.(rt|resp)(\[.*)?"],
    in_milliseconds=True,
    response_time=r".+\.rt(\[.*)?",
    answer=r".+\.resp(\[.*)?",
)
KNOWN = (PSYCHOPY, JSPSYCH, OPENSESAME, EPRIME)


def of(header: Sequence[str]) -> Software:
    names = [plain_name(name) for name in header]
    for program in KNOWN:
        if all(any(re.fullmatch(mark, name) for name in names) for mark in program.marks):
            return program
    return OTHER
