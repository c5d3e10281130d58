"""One visitor's page: the controls wired to the charts, the figures and the downloads."""

import functools
from collections.abc import Callable
from importlib.resources import files
from typing import NoReturn

from bokeh.document import Document
from bokeh.layouts import column, row
from bokeh.models import Button, Checkbox, ColumnDataSource, CustomJS, Div

from sojourn.explorer import upload
from sojourn.explorer.charts import EpidemicChart
from sojourn.explorer.controls import WIDE, Controls
from sojourn.explorer.details import Details
from sojourn.explorer.outlook import Outlook, RunBand, band_of, outlooks_of
from sojourn.explorer.prose import alert, figures_table, paragraphs, text_block
from sojourn.explorer.setting import Setting
from sojourn.explorer.sources import Sources
from sojourn.explorer.worker import Worker
from sojourn.results.plotting import COLOURS, NAMES
from sojourn.support.errors import InputError

_DOWNLOAD = """
const link = document.createElement("a")
const [name, content] = files.data[key]
link.href = URL.createObjectURL(new Blob([content], {type: "application/octet-stream"}))
link.download = name
link.click()
setTimeout(() => URL.revokeObjectURL(link.href), 10000)
"""
_SAVED = {
    "curve.csv": "Save curve",
    "scenario.toml": "Save scenario",
    "pinned.toml": "Save pinned scenario",
    "network": "Save network",
}
_PIN_KEY = """<span style="color: #555"><i style="display: inline-block; width: 22px; opacity: 0.3;
margin-right: 5px; vertical-align: middle; border-top: 5px solid"></i>pinned</span>"""
# It appears only after a moment, so that quick answers do not make it flicker.
_BUSY_STYLE = """
span { padding: 4px 10px; border-radius: 6px; background: #FFF3CD; white-space: nowrap;
  animation: appear 0s 0.4s backwards; }
@keyframes appear { from { visibility: hidden; } }
"""


class Page:
    def __init__(self, document: Document, start: Setting) -> None:
        self.outlook: Outlook | None = None
        self.pinned: Outlook | None = None
        later = document.add_next_tick_callback
        self.loader = Worker(later, self._start_from, self._not_loaded)
        self.solver = Worker(later, self._show, self._complain)
        self.simulator = Worker(later, self._show_band, self._no_band)
        self.sources = Sources(start, self._load)
        self.shown, self.folded = column(name="controls", **WIDE), column(name="folded", **WIDE)
        self._build_controls(start)
        self.epidemic, self.details = EpidemicChart(), Details()
        self.message, self.notes, self.figures = map(text_block, ("message", "notes", "figures"))
        self.refusal = text_block("refusal")
        self.message.text = "<p>Solving. The first run compiles, which takes a while.</p>"
        self.busy = Div(name="busy", stylesheets=[_BUSY_STYLE], width=90)
        self.files = ColumnDataSource({key: [key, ""] for key in _SAVED})
        self.saves = {key: self._download(key, label) for key, label in _SAVED.items()}
        self.simulate = Button(name="simulate", label="Simulate", button_type="primary", width=80)
        self.simulate.on_event("button_click", self._simulate)
        self.pin = Button(name="pin", label="Pin", width=60)
        self.pin.on_event("button_click", self._pin)
        curve, scenario, *occasional = self.saves.values()
        curve.update(sizing_mode=None, width=92)
        self.buttons = [self.simulate, self.pin, curve, scenario]
        for button in occasional:
            button.visible = False
        self.ticks = {name: _tick(name) for name in "SEIR"}
        for tick in self.ticks.values():
            tick.on_change("active", lambda attr, old, new: self._show_ticked())
        self.pin_key = Div(name="pin_key", text=_PIN_KEY, visible=False, margin=0)
        self._enable(False)
        self._show_ticked()

        document.title = "sojourn"
        document.template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
        document.template_variables.update(max_bytes=upload.MAX_BYTES, limit=upload.LIMIT)
        for root in (
            *(self.sources.layout, self.folded, self.shown),
            *(row(*self.ticks.values(), name="ticks"), self.pin_key, self.epidemic.figure),
            *(self.details.layout, self.figures),
            column(row(*self.buttons, **WIDE), row(*occasional, **WIDE), name="buttons", **WIDE),
            *(self.refusal, self.message, self.busy, self.notes),
        ):
            document.add_root(root)
        later(self._solve)

    def _download(self, key: str, label: str) -> Button:
        button = Button(name=key, label=label, **WIDE)
        script = CustomJS(args={"files": self.files, "key": key}, code=_DOWNLOAD)
        button.js_on_event("button_click", script)
        return button

    def _build_controls(self, start: Setting) -> None:
        self.controls = Controls(start, self._solve)
        self.shown.children, self.folded.children = self.controls.shown, self.controls.folded

    def _load(self, make: Callable[[Setting], Setting]) -> None:
        shown = self.outlook.setting if self.outlook else self.controls.start
        self.loader.submit(lambda: make(shown))
        self._enable(not self.message.text)

    def _start_from(self, start: Setting) -> None:
        if not self.loader.is_busy:
            self.sources.adopt(start)
            self._build_controls(start)
            self._solve()

    def _not_loaded(self, message: str) -> None:
        """What is on screen is still sound, so it can still be saved."""
        self.refusal.text = alert(message)
        self._enable(not self.message.text)

    def _solve(self) -> None:
        start, self.refusal.text = self.controls.start, ""
        try:
            changes = self.controls.changes()
        except InputError as error:
            # Through the queue, so that an older answer cannot arrive after it and hide it.
            self.solver.submit(functools.partial(_raise, error))
        else:
            self.solver.submit(lambda: outlooks_of(start.changed(changes)))
        self._enable(False)

    def _show(self, outlook: Outlook) -> None:
        self.outlook = outlook
        self.epidemic.show(outlook)
        self._show_beside_pinned(outlook)
        self.message.text = ""
        self.notes.text = paragraphs(outlook.notes)
        self._show_ticked()
        self._enable(True)

    def _pin(self) -> None:
        if self.outlook is not None:
            self.pinned = None if self.pinned else self.outlook
            self.pin.label = "Unpin" if self.pinned else "Pin"
            self.pin_key.visible = self.pinned is not None
            self._show_beside_pinned(self.outlook)

    def _show_beside_pinned(self, outlook: Outlook) -> None:
        self.epidemic.show_pinned(outlook, self.pinned)
        self.details.show(outlook, self.pinned)
        self.figures.text = figures_table(outlook, self.pinned)
        saved = {"curve.csv": outlook.csv, "scenario.toml": outlook.scenario}
        saved["pinned.toml"] = self.pinned.scenario if self.pinned else ""
        named = {key: [key, content] for key, content in saved.items()} | {"network": ["", ""]}
        for one in filter(None, (outlook, self.pinned)):
            if (file := one.setting.file) and file.is_built_in:
                named["network"] = [file.name, file.content.decode()]
        self.files.data = dict(named)
        for key, (_, content) in named.items():
            self.saves[key].visible = bool(content)

    def _show_ticked(self) -> None:
        has_latent = self.outlook is not None and self.outlook.setting.disease.latent is not None
        self.ticks["E"].visible = has_latent
        ticked = [name for name, tick in self.ticks.items() if tick.active and tick.visible]
        self.epidemic.show_only("".join(ticked))

    def _complain(self, message: str) -> None:
        stale = " The charts show the last good values." if self.outlook else ""
        self.message.text = alert(message + stale)
        self._enable(False)

    def _enable(self, enabled: bool) -> None:
        """While newer values are being solved, the charts and the downloads are out of date."""
        is_busy = self.solver.is_busy or self.loader.is_busy
        self.busy.text = '<span role="status">Solving…</span>' if is_busy else ""
        for button in self.buttons:
            button.disabled = is_busy or not enabled

    def _simulate(self) -> None:
        if (outlook := self.outlook) is not None:
            self.simulate.label = "Simulating…"
            self.simulator.submit(lambda: (outlook, band_of(outlook)))

    def _show_band(self, simulated: tuple[Outlook, RunBand]) -> None:
        outlook, band = simulated
        self.simulate.label = "Simulate"
        if outlook is self.outlook:
            self.epidemic.show_band(band)
            self.notes.text = paragraphs([band.caption, *outlook.notes])

    def _no_band(self, message: str) -> None:
        self.simulate.label = "Simulate"
        self.message.text = alert(message)


def _tick(name: str) -> Checkbox:
    style = f":host {{ color: {COLOURS[name]}; accent-color: {COLOURS[name]}; font-weight: 600; }}"
    return Checkbox(name=NAMES[name], label=NAMES[name], active=name in "EI", stylesheets=[style])


def _raise(error: Exception) -> NoReturn:
    raise error
