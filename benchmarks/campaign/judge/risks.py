"""The remaining risks that can explain "go" with a train on the crossing. See docs/hazards.md."""

from enum import StrEnum


class Risk(StrEnum):
    NO_OBU = "R1 a train has no OBU"
    UNHEARD = "R2 no timely, true CAM of a train arrives"
    REFUSED_TICKET = "R3 a train's ticket is refused"
    LONG_SILENCE = "R4 a train falls silent at a halt, or for minutes"
    FORGOTTEN_TRAIN = "R5 a restart forgets a silent train"
    WRONG_CLOCK = "R6 the clock is wrong, and nothing says so"
    IMPERSONATED = "R7 false CAMs at a site without signatures"
    FALSE_OPEN = "R8 the diagnostic port says OPEN falsely"
    FROZEN_MODULE = "R9 an I/O module answers with old values"
    INPUTS_READ_OPEN = "R10 failed inputs read as an open crossing"
    FORGOTTEN_LAMP = "R11 a restart or a gap in the readings hides a lamp's failure"
