"""Warnings about a group's data, estimates and resamples."""

from bids_gma.findings.finding import Code, Stakes
from bids_gma.findings.series import SeriesCode


class FitCode(Code):
    """The codes, each with its stakes and its summary."""

    STANDARDISED_SERIES = Stakes.CONCLUSION, "the series look z-scored"
    MEANS_NOT_ZERO = Stakes.CONCLUSION, "series with a baseline, which the model lacks"
    REPEATED_SERIES = Stakes.CONCLUSION, "the same series or participant given more than once"
    DELTA_ASSUMPTION = Stakes.CONCLUSION, "the assumption behind δ looks broken"
    GROUP_MISTIMED = Stakes.CONCLUSION, "the group's events fit clearly better at another time"
    FEW_PARTICIPANTS = Stakes.CONCLUSION, "too few participants"
    DELTA_ON_BOUNDARY = Stakes.CONCLUSION, "δ is on the edge of its range"
    FLAT_PROFILE = Stakes.CONCLUSION, "many values of δ fit equally well"
    METHODS_DISAGREE = Stakes.CONCLUSION, "the methods find different values of δ"
    RESAMPLES_ON_BOUNDARY = Stakes.CONCLUSION, "many resamples put δ on the edge of its range"
    DELTA_NOT_CHECKED = Stakes.NUMBERS, "the assumption behind δ could not be checked"
    SMALL_GROUP = Stakes.NUMBERS, "a covariate's group is too small to resample"
    FIRST_LEVELS_DISAGREE = Stakes.NUMBERS, "the response seems earlier or later than modelled"
    NON_STATIONARY = Stakes.NUMBERS, "some participants' noise is not stationary"
    OUTLIERS = Stakes.NUMBERS, "some participants' paths lie far from the others'"
    RESIDUALS_NOT_WHITE = Stakes.NUMBERS, "most participants' residuals are autocorrelated"
    FEW_RESAMPLES = Stakes.NUMBERS, "too few resamples"
    FAILED_RESAMPLES = Stakes.NUMBERS, "some resamples could not be fitted"
    ZERO_VARIANCE = Stakes.NOTE, "a path's variance is estimated as zero"
    COMPARATOR_ON_BOUNDARY = Stakes.NOTE, "a comparator's δ is on the edge of its range"
    INFLUENTIAL_PARTICIPANTS = Stakes.CONCLUSION, "the estimates rest on single participants"
    CONTROL_NOT_USED = Stakes.NUMBERS, "a control region could not be used"
    PAIRS_DIFFER = Stakes.NUMBERS, "a task's pairs were analysed with different settings"


_UNSTEADY_DELTA = (
    FitCode.DELTA_ON_BOUNDARY,
    FitCode.FLAT_PROFILE,
    FitCode.METHODS_DISAGREE,
    FitCode.RESAMPLES_ON_BOUNDARY,
    FitCode.ZERO_VARIANCE,
    FitCode.COMPARATOR_ON_BOUNDARY,
)
# The warnings that each cause brings about. The first cause that was found takes them.
SYMPTOMS: dict[Code, tuple[Code, ...]] = {
    FitCode.STANDARDISED_SERIES: (
        SeriesCode.STANDARDISED,
        FitCode.DELTA_ASSUMPTION,
        *_UNSTEADY_DELTA,
    ),
    FitCode.GROUP_MISTIMED: (SeriesCode.MISTIMED, FitCode.FIRST_LEVELS_DISAGREE),
    FitCode.DELTA_ASSUMPTION: _UNSTEADY_DELTA,
    FitCode.FEW_PARTICIPANTS: (
        *_UNSTEADY_DELTA,
        FitCode.DELTA_NOT_CHECKED,
        FitCode.FAILED_RESAMPLES,
    ),
    FitCode.FAILED_RESAMPLES: (FitCode.FAILED_RESAMPLES,),
    **{code: _UNSTEADY_DELTA[k:] for k, code in enumerate(_UNSTEADY_DELTA)},
}
