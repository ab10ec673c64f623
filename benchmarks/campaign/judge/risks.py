"""The remaining risks that can explain "go" with a train on the crossing. See docs/hazards.md."""

from enum import StrEnum


class Risk(StrEnum):
    NO_OBU = "R1 a train has no OBU"
    UNHEARD = "R2 no timely, true CAM of a train arrives"
    LONG_SILENCE = "R3 a train falls silent at a halt, or for minutes"
    FORGOTTEN_TRAIN = "R4 a restart forgets a silent train"
    WRONG_CLOCK = "R5 the clock is wrong, and nothing says so"
    IMPERSONATED = "R6 false CAMs at a site without signatures"
    FALSE_OPEN = "R7 the diagnostic module says OPEN falsely"
    FROZEN_MODULE = "R8 an I/O module answers with old values"
    INPUTS_READ_OPEN = "R9 every input that would show the closure has failed"
    FORGOTTEN_LAMP = "R10 a restart or a gap in the readings hides a lamp's failure"
