"""The Dash app: the frame of the page, and its routes."""

from importlib.resources import files
from pathlib import Path
from typing import Any

import flask
import orjson
from dash import Dash, html

from optim.errors import InputError
from optim.tables.limits import UPLOAD_BYTES
from webapp import downloads, uploads
from webapp.folder import Folder

_TOOLS = {
    "Brush": "Drag to brush; click to see a design",
    "Lasso": "Draw around designs",
    "Zoom": "Drag to zoom; double click to go back",
    "Attract": "Click where you want more designs",
    "Guide": "Click designs for the guided sampler to start from",
}
_PANELS = ("preferences", "search", "runs", "bounds", "weights", "derived", "bookmarks")
_PLOTLY_ROUTE = "/plotly.min.js"
_INDEX = """<!DOCTYPE html>
<html lang="en">
<head>{%metas%}<title>{%title%}</title><link rel="icon" href="/assets/icon.svg">{%css%}{%modules%}</head>
<body>{%app_entry%}<footer>{%config%}{%scripts%}{%renderer%}</footer>
<script type="module" src="/assets/js/main.js"></script></body>
</html>"""


class _App(Dash):
    def serve_layout(self) -> flask.Response:
        """Plotly's encoder would use pandas and Pillow even while another thread is still importing them."""
        encoded = orjson.dumps(self.layout, default=lambda component: component.to_plotly_json())
        return flask.Response(encoded, mimetype="application/json")


def create_app(folder: Folder) -> Dash:
    modules = sorted(_assets_folder().glob("js/*.js"))
    preloads = [f'<link rel="modulepreload" href="/assets/js/{each.name}">' for each in modules]
    app = _App(
        __name__,
        title="Tradespace",
        update_title=None,
        assets_folder=str(_assets_folder()),
        assets_path_ignore=["js"],  # they are modules, which main.js imports
        index_string=_INDEX.replace("{%modules%}", "".join(preloads)),
        add_log_handler=False,
        enable_mcp=False,
    )
    app.layout = _layout()
    plotly_script = str(files("plotly") / "package_data" / "plotly.min.js")
    app.server.add_url_rule(
        _PLOTLY_ROUTE, "plotly", lambda: flask.send_file(plotly_script, "text/javascript")
    )
    app.server.add_url_rule(downloads.ROUTE, "download", downloads.send)

    @app.server.post("/exchange")
    def exchange() -> flask.Response:
        """A route and not a callback, whose passage through Dash would be a quarter of a brush's time."""
        from webapp.exchange import answer  # imported while the browser loads the page

        reply = answer(folder, flask.request.get_json())
        return flask.Response(
            orjson.dumps(reply, option=orjson.OPT_SERIALIZE_NUMPY), mimetype="application/json"
        )

    @app.server.post(uploads.ROUTE)
    def upload() -> dict[str, str]:
        name, size_bytes = flask.request.args.get("name", "")[:255], flask.request.content_length or 0
        try:
            return {"ticket": uploads.receive(name, size_bytes, flask.request.stream, folder.path)}
        except InputError as error:
            return {"failure": str(error)}

    return app


def _assets_folder() -> Path:
    """The assets lie inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / "assets" if (package / "assets").is_dir() else package.parent / "assets"


def _layout() -> html.Div:
    def count(name: str, noun: str, plural: str = "") -> html.Span:
        return html.Span(
            [html.B(id=name), f" {noun}", html.Span(plural, className="plural")], className="count"
        )

    def tool(name: str, help_text: str) -> html.Button:
        data: dict[str, Any] = {"data-tool": name.lower(), "data-key": name[0].lower()}
        return html.Button(name, title=f"{help_text} ({name[0]})", **data)

    tools = html.Div(
        [tool(*each) for each in _TOOLS.items()], id="tools", className="segments", role="toolbar"
    )
    limit: dict[str, Any] = {"data-upload-bytes": UPLOAD_BYTES, "data-too-large": uploads.too_large()}
    top = [
        html.H1([html.Img(src="/assets/icon.svg", alt=""), "Tradespace"]),
        html.Div(id="study"),
        count("design-count", "design", "s"),
        count("brushed-count", "brushed"),
        html.Div(id="findings"),
        tools,
        html.Div(id="menus"),
    ]
    return html.Div(
        [
            html.Header(top, id="top"),
            html.Aside([html.Div(id=f"{name}-panel") for name in _PANELS], id="sidebar"),
            html.Div(id="brushes"),
            html.Main(id="board"),
            html.Aside(id="inspector"),
            html.P(id="hint", role="status"),
            html.Div(id="dialog"),
            html.Div(id="notice", role="alert"),
            html.Div(id="tooltip", role="tooltip"),
        ],
        id="page",
        **limit,
    )
