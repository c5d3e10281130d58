"""Where the controls start from: the command, a worked scenario or an uploaded network."""

from collections.abc import Callable

from bokeh.layouts import column, row
from bokeh.models import Button, ColumnDataSource, CustomJS, Select, TextInput

from sojourn.explorer import upload
from sojourn.explorer.controls import WIDE
from sojourn.explorer.setting import Setting
from sojourn.explorer.worked import WORKED, worked_setting

_STARTED, _UPLOADED = "As started", "Your network"


class Sources:
    """The menu, and the way in for a file.

    Args:
        start: The command's own setting.
        load: Takes a function from the setting on screen to the one that is to replace it.
    """

    def __init__(self, start: Setting, load: Callable[[Callable[[Setting], Setting]], None]):
        self.load, self.own = load, {}
        if not (titles := [title for title, values in WORKED.items() if values == start.values]):
            self.own[_STARTED], titles = start, [_STARTED]
        self.menu = Select(name="scenario menu", title="Scenario", value=titles[0], **WIDE)
        self.menu.update(options=[*self.own, *WORKED], stylesheets=["label { font-weight: 600; }"])
        self.is_writing = False
        self.menu.on_change("value", self._picked)
        # The script in page.html fills it.
        self.sent = ColumnDataSource({"name": [], "size": [], "content": []}, name="upload")
        self.sent.on_change("data", self._read)
        choose = Button(name="choose", label="Open a file…", align="end")
        script = 'document.getElementById("network-file").click()'
        choose.js_on_event("button_click", CustomJS(args={"sent": self.sent}, code=script))
        self.options = TextInput(name="file options", title="How to read the file", **WIDE)
        self.options.update(placeholder=f"such as {upload.OPTIONS_EXAMPLE}", visible=False)
        self.options.on_change("value", self._read)
        self.layout = column(row(self.menu, choose, **WIDE), self.options, name="sources", **WIDE)

    def adopt(self, setting: Setting) -> None:
        """An uploaded network joins the menu once it has been read."""
        if setting.file is not None and not setting.file.is_built_in:
            self.own[_UPLOADED], self.is_writing = setting, True
            self.menu.update(options=[*self.own, *WORKED], value=_UPLOADED)
            self.is_writing = False

    def _picked(self, attr: str, old: str, title: str) -> None:
        if not self.is_writing:
            self.options.visible = title == _UPLOADED
            self.load(lambda shown: self.own.get(title) or worked_setting(title))

    def _read(self, attr: str, old: object, new: object) -> None:
        if self.is_writing:
            return
        if attr == "data":  # the options were those of the last file
            self.is_writing = True
            self.options.update(value="", visible=True)
            self.is_writing = False
        sent = [self.sent.data[key][0] for key in ("name", "size", "content")]
        options = self.options.value
        self.load(lambda shown: upload.moved_to(upload.received(*sent), options, shown))
