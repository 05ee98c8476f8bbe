"""What the figures plot, read back from matplotlib's artists."""

import nibabel as nib
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from bids_gma.model.diagnostics.shifts import EVENT_TIMES, SHIFTS
from bids_gma.reports.figures import delta, dynamics, series, slices, spread, timing
from bids_gma.reports.pages.group_view import GroupView
from tests.reports.records import group_result, participant_result, pictured, region_image


def painted(panel):
    axes = Figure().subplots(*panel.grid, squeeze=False).ravel()
    panel.paint(*axes)
    return axes


def has_line(axes, x, y):
    wanted = np.c_[x, y]
    lines = (line.get_xydata() for line in axes.lines)
    return any(line.shape == wanted.shape and np.allclose(line, wanted) for line in lines)


def reoriented(image, codes):
    change = nib.orientations.ornt_transform(
        nib.io_orientation(image.background.grid.affine), nib.orientations.axcodes2ornt(codes)
    )
    mean, mediator, outcome = (
        nib.Nifti1Image(volume.astype("f4"), image.background.grid.affine).as_reoriented(change)
        for volume in (image.background.intensity, *image.masks)
    )
    return pictured(mean.get_fdata(), mean.affine, mediator.dataobj > 0, outcome.dataobj > 0)


def tilted(image):
    turn = nib.affines.from_matvec(Rotation.from_euler("x", 10, degrees=True).as_matrix())
    return pictured(image.background.intensity, turn @ image.background.grid.affine, *image.masks)


@pytest.mark.parametrize("codes", ["RAS", "LAS", "PIL", "oblique"])
def test_left_is_on_the_left_in_any_orientation(codes):
    image = tilted(region_image()) if codes == "oblique" else reoriented(region_image(), codes)
    panels = slices.region_panels(image)
    for panel, mask in zip(panels, image.masks, strict=True):
        centre = nib.affines.apply_affine(image.background.grid.affine, np.argwhere(mask)).mean(
            axis=0
        )
        (axes,) = painted(panel)
        assert not axes.xaxis_inverted()
        assert not axes.yaxis_inverted()
        cuts = np.hsplit(axes.images[0].get_array(), 3)
        middle, half = slices._field_of_view(image)
        rings = [ring for each in axes.collections for ring in each.get_paths()[0].to_polygons()]
        for k, plane in enumerate(([1, 2], [0, 2], [0, 1])):
            pixels = [(ring.min(axis=0) + ring.max(axis=0)) / 2 + 0.5 for ring in rings]
            found = middle[plane] + half * (2 * (np.array(pixels) / len(cuts[k]) - [k, 0]) - 1)
            assert np.abs(found - centre[plane]).max(axis=1).min() < 3
        for left, right in (np.hsplit(cut, 2) for cut in cuts[1:]):
            assert left.mean() > 2 * right.mean()
        sides = sorted((text.get_position()[0], text.get_text()) for text in axes.texts)
        assert "".join(text for _, text in sides if len(text) == 1) == "PALRLR"


def test_censored_volumes_are_shaded_and_not_drawn():
    participant = participant_result().participant
    (run,) = participant.runs
    (panel,) = series.series_panels(participant, (2, -3))
    for axes, values, effect in zip(painted(panel), run.values.T[1:], (2, -3), strict=True):
        fitted = axes.lines[1].get_ydata()
        np.testing.assert_array_equal(
            fitted[~np.isnan(fitted)], effect * run.values[run.retained, 0]
        )
        points = axes.lines[0].get_xydata()
        times = 2.0 * np.arange(120)
        np.testing.assert_array_equal(
            points[~np.isnan(points[:, 1])], np.c_[times, values][run.retained]
        )
        shaded = axes.patches[0].get_path().contains_points(np.c_[times, np.full(120, 0.5)])
        np.testing.assert_array_equal(shaded, ~run.retained)


def test_a_spike_survives_in_a_long_series():
    participant = participant_result(n_volumes=9000).participant
    participant.runs[0].values[4321, 1] = -500
    points = painted(series.series_panels(participant, (2, -3))[0])[0].lines[0].get_xydata()
    assert len(points) < 1300
    time, lowest = points[np.nanargmin(points[:, 1])]
    assert lowest == -500
    assert 0 <= 2 * 4321 - time <= 32


def test_timing_draws_each_mean_beside_its_model():
    participant = participant_result().participant
    fit = participant.task_fit
    (around,), (moved,) = map(painted, timing.timing_panels(fit, participant.analysis, (2, -3)))
    z, m, r = np.array(fit.locked)
    assert all(has_line(around, EVENT_TIMES, y) for y in (m, r, 2 * z, -3 * z))
    assert has_line(moved, SHIFTS, fit.profile)


def test_group_figures_plot_their_own_rows():
    view = GroupView(group_result())
    tables = view.result.tables
    for panel, method in zip(
        delta.profile_panels(view), ["bcd", "marginal", "two-stage"], strict=True
    ):
        (axes,), rows = painted(panel), tables.profile.query("method == @method")
        assert axes.get_title() == method
        assert has_line(axes, rows.delta, rows.criterion - rows.criterion.max())
    for panel, path in zip(delta.sensitivity_panels(view), ("AB", "C"), strict=True):
        (axes,), rows = painted(panel), tables.sensitivity.query("parameter == @path")
        assert axes.get_ylabel().startswith(f"{path} ")
        assert has_line(axes, rows.delta, rows.estimate)
        band = axes.collections[0].get_paths()[0].vertices[:, 1]
        assert set(band) == {*rows.ci_lower, *rows.ci_upper}
    outlier = tables.participants.query("method == 'bcd' and outlier == 1")
    for panel, path in zip(spread.participant_panels(view), "ABC", strict=True):
        assert has_line(painted(panel)[0], [2], outlier[path])


def test_omega_21_is_drawn_as_outcome_to_mediator():
    view = GroupView(group_result())
    panels = {axes.get_title(): axes for p in dynamics.omega_panels(view) for axes in painted(p)}
    lines = {line.get_label(): list(line.get_ydata()) for line in panels["M1 → preSMA"].lines}
    tables = view.result.tables
    fitted = tables.estimates.query("method == 'bcd'")
    for name, table in (("corrected", tables.omega), ("bcd", fitted), ("MAR", tables.mar)):
        assert lines[name] == list(table[table.parameter.str.startswith("omega21")].estimate)
