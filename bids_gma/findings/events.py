"""Warnings about a run's events and the treatment made from them."""

from bids_gma.findings.finding import Code, Stakes


class EventCode(Code):
    """The codes, each with its stakes and its summary."""

    IGNORED_CONDITION_ABSENT = Stakes.NOTE, "an ignored condition that no file has"
    EVENTS_UNNAMED = Stakes.NOTE, "events without a condition, not modelled"
    EVENTS_NO_ONSET = Stakes.NOTE, "events without an onset, not modelled"
    EVENTS_NO_DURATION = Stakes.NUMBERS, "events without a duration, taken as impulses"
    EVENTS_AFTER_RUN = Stakes.NUMBERS, "events after the run's end"
    CONDITIONS_ALIKE = Stakes.NUMBERS, "two conditions spelt almost alike"
    EVENTS_SHARE_ONSET = Stakes.NUMBERS, "events of one condition at one onset"
    DURATIONS_TOO_LONG = Stakes.CONCLUSION, "durations that may not be in seconds"
    IMPULSES_MIXED = Stakes.NUMBERS, "impulses among events with a duration"
    MODULATOR_MISSING = Stakes.NOTE, "events without a modulator's value"
    DURATION_BELOW_ZERO = Stakes.NOTE, "durations just below zero, taken as impulses"
    EVENTS_BEFORE_RUN = Stakes.NUMBERS, "events long before the run"
    AMPLITUDE_UNUSED = Stakes.CONCLUSION, "heights of the treatment's events unused"
    MODULATOR_UNUSED = Stakes.NOTE, "heights of other events unused"
    AMPLITUDE_MISSING = Stakes.NUMBERS, "events without an amplitude, given the mean"
    CONDITIONS_OVERLAP = Stakes.NUMBERS, "events in more than one condition"
    CONDITION_VALUE_ABSENT = Stakes.NUMBERS, "a value of --condition that no file has"
    MODEL_SETTINGS_UNUSED = Stakes.NOTE, "a model's mask or software settings unused"
    MODEL_MISSING_VALUES = Stakes.NUMBERS, "missing values that a transformation counts as 1"
    MODEL_REPLACE_UNUSED = Stakes.NUMBERS, "a model's Replace that finds none of its values"
    MODEL_NAMES_MISSING = Stakes.NUMBERS, "a name such as None that a model reads as missing"
    MODEL_COLUMN_ABSENT = Stakes.NUMBERS, "a column of a model's X that a run lacks"
