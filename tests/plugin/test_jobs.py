"""Progress, cancelling and errors, while the viewer goes on."""

import threading
import warnings

import pytest
from napari.utils.notifications import notification_manager

import sparse_archetypes as sa
from sparse_archetypes.compile_notice import COMPILING, announce_compile
from sparse_archetypes.plugin.panels import run_panel


@pytest.fixture
def running(user, viewer, stack, endless_fit):
    viewer.add_image(stack)
    user.click("run")
    user.wait_until(endless_fit.started.is_set)
    return endless_fit


def test_the_bar_names_the_stage_and_the_plot_shows_the_spectra(user, running):
    user.wait_until(lambda: user["progress"].text() == "Racing the starts")
    assert len(user.widget.plot_panel.archetype_curves) == 4
    assert not user["run"].isEnabled()


def test_the_plot_follows_a_fit_that_sets_some_spectra_aside(user, viewer, stack, scene_spectra):
    viewer.add_image(stack)
    for n_rows in (3, 2, 3):
        user.widget.state.runner.progressed.emit(sa.Progress("", 0.5, scene_spectra[:n_rows]))
        drawn = [curve.getData()[1].tolist() for curve in user.widget.plot_panel.archetype_curves]
        assert drawn == scene_spectra[:n_rows].tolist()


@pytest.mark.parametrize(
    "how", ["cancel", "remove the layer", "close the dock", "close the widget"]
)
def test_a_fit_stops_and_leaves_nothing_behind(user, viewer, running, how):
    {
        "cancel": lambda: user.click("cancel"),
        "remove the layer": viewer.layers.clear,
        "close the dock": user.close_widget,
        "close the widget": user.widget.close,
    }[how]()
    user.wait_until(running.stopped.is_set)
    assert len(viewer.layers) == (how != "remove the layer")
    assert user.result is None


def test_closing_napari_stops_the_fit(user, stack, endless_fit):
    import napari

    second = napari.Viewer(show=False)
    second.add_image(stack)
    second.window.add_plugin_dock_widget("sparse-archetypes", "Unmix")[1].run_panel.run()
    user.wait_until(endless_fit.started.is_set)
    second.close()
    user.wait_until(endless_fit.stopped.is_set, seconds=20)


def test_a_real_fit_is_cancelled_midway_and_the_next_one_works(user, viewer, stack):
    viewer.open_sample("sparse-archetypes", "indian_pines")
    user["n_archetypes"].setValue(17)
    user.click("run")
    job = user.widget.state.runner.job
    user.wait_until(lambda: user.widget.plot_panel.archetype_curves)
    user.click("cancel")
    assert not user.widget.plot_panel.archetype_curves
    job.join()
    with pytest.raises(sa.Cancelled):
        job.outcome()
    viewer.add_image(stack)
    assert user.run(3).labels.shape == (6, 7)


def test_the_wait_for_the_compiler_is_explained(user, viewer, stack, monkeypatch):
    compiled = threading.Event()
    compiler = threading.Thread(target=compiled.wait, daemon=True)
    compiler.start()
    monkeypatch.setattr(run_panel, "warming_up", lambda: compiler)
    viewer.add_image(stack)
    user.click("run")
    user.wait_until(lambda: "first time" in user["progress"].text())
    compiled.set()
    user.wait()
    assert user.result is not None


@pytest.mark.parametrize(
    ("control", "text", "message"),
    [("sparsity", "120%", "Sparsity is '120%'"), ("dark", "dim", "dim"), ("lam", "-1", "-1")],
)
def test_a_bad_setting_is_one_message(user, viewer, stack, control, text, message):
    viewer.add_image(stack)
    user[control].setCurrentText(text)
    user.click("run")
    user.wait()
    assert message in user.message and "unexpected" not in user.message
    assert len(viewer.layers) == 1 and user["run"].isEnabled()


def test_an_unforeseen_error_does_not_leave_the_widget_waiting(user, viewer, stack, monkeypatch):
    def fail(*args, **options):
        raise RuntimeError("out of luck")

    monkeypatch.setattr(sa, "unmix", fail)
    viewer.add_image(stack)
    user.click("run")
    user.wait()
    assert "RuntimeError: out of luck" in user.message


@pytest.mark.filterwarnings("always:Mind the gap")
def test_a_warning_in_the_worker_reaches_napari_safely(user, viewer, stack, monkeypatch, qtlog):
    unmix = sa.unmix

    def warn_then_unmix(*args, **options):
        warnings.warn("Mind the gap.", stacklevel=1)
        return unmix(*args, **options)

    monkeypatch.setattr(sa, "unmix", warn_then_unmix)
    viewer.add_image(stack)
    with notification_manager:
        user.run(3)
    assert notification_manager.records[-1].message == "Mind the gap."
    assert not [record for record in qtlog.records if "thread" in record.message]


def test_the_bar_says_when_a_kernel_compiles(user, running):
    def is_told():
        announce_compile()  # again and again, since the fit's own reports replace it
        return user["progress"].text() == COMPILING

    user.wait_until(is_told)
