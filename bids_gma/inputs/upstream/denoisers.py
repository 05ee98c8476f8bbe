"""Say what follows from denoising by ICA, which cannot be done to the treatment."""

from typing import Any

from bids_gma.findings.finding import Finding
from bids_gma.findings.series import SeriesCode
from bids_gma.inputs.bids.filenames import Denoiser
from bids_gma.inputs.bids.study import RunFiles
from bids_gma.inputs.bids.timing import read_sidecars

_STEPS = {
    Denoiser.AROMA: ("spatial smoothing (6 mm FWHM)", "non-aggressive ICA-AROMA"),
    Denoiser.TEDANA: ("multi-echo ICA denoising (tedana)",),
}
_LEFT_IN = (
    "What it removed cannot be removed from the treatment, so A and C can shrink where motion "
    "follows the task."
)


def denoiser_steps(run: RunFiles) -> tuple[str, ...]:
    """Name what was done to a run's image after preprocessing."""
    return _STEPS[run.denoiser] if run.denoiser else ()


def denoiser_warnings(run: RunFiles, *, removes_motion: bool) -> list[Finding]:
    """Warn of a run's earlier denoising, and of our ``removes_motion`` after ICA-AROMA."""
    if run.denoiser is Denoiser.TEDANA:
        text = (
            f"The series are taken to be denoised by tedana, going by their name. {_LEFT_IN} To "
            "avoid that, analyse desc-preproc with the rejected components as --extra-confounds."
        )
        return [SeriesCode.TEDANA_DENOISED(text)]
    if run.denoiser is Denoiser.AROMA:
        opening = (
            "ICA-AROMA's series are smoothed by 6 mm, so regions within about 12 mm of each other "
            "share signal and noise."
        )
    elif halfpipe_setting(run).get("ICAAROMA") is True:
        opening = "HALFpipe denoised the series with ICA-AROMA."
    else:
        return []
    warnings = [SeriesCode.AROMA_SMOOTHED(f"{opening} {_LEFT_IN}")]
    if removes_motion:
        text = (
            "The motion confounds describe the data before ICA-AROMA, so regressing them out can "
            "put back noise that it removed. The usual choice after it is --confounds wm_csf."
        )
        warnings.append(SeriesCode.AROMA_CONFOUNDS(text))
    return warnings


def halfpipe_setting(run: RunFiles) -> dict[str, Any]:
    """Give HALFpipe's record of its denoising, which other pipelines' sidecars lack."""
    setting = read_sidecars(run.sidecars).get("Setting", (None,))[0]
    return setting if isinstance(setting, dict) else {}
