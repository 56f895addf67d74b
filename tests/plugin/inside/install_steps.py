"""Building the plugin's own environment, which needs the package index."""

from hands import TOWN, fresh_panel, press, run, settle, wait


def step_install():
    panel = fresh_panel(command="")
    from geovuln_qgis.gis import settings

    press(panel.setup.install)
    wait(lambda: any(settings.home().glob("env-*")))
    press(panel.cancel_button)
    settle(panel)
    assert not any(settings.home().glob("env-*")) and panel.setup.isVisible()

    press(panel.setup.install)
    wait(lambda: panel.session.is_idle, 1200)
    assert not panel.setup.isVisible(), panel.status.text()
    assert panel.session.installation.command[0].startswith(str(settings.home()))
    panel.files.open_job(str(TOWN / "job.toml"))
    settle(panel)
    return run(panel)["loss"]["mean"]
