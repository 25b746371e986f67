"""Which inputs drive an output, or set the brushed designs apart."""

from typing import Any

from webapp import widgets as w
from webapp.commands import do
from webapp.data import influence
from webapp.data.ticks import shortened
from webapp.drawing.figure import CHARACTER_PX, Drawing, Figure
from webapp.markup import h
from webapp.page import Page
from webapp.views.controls import set_channel
from webapp.views.kind import ViewKind, first_measure
from webapp.workspace import View

_TOP_PX, _SCROLLBAR_PX = 26, 16
_ROW_PX = (16, 34)


def _start(page: Page, view: View) -> None:
    view.channels = {"y": next(iter(page.spec.summarized), None) or first_measure(page)}


def _controls(page: Page, view: View) -> Any:
    outputs = [each for each in page.frame.columns if each.role == "output" and each.kind != "category"]
    does = do(set_channel, view=view.id, channel="y")
    return h.label(
        "on",
        w.column_select("on", outputs, view.channels.get("y"), does, {"": "Being brushed"}),
        cls="channel",
    )


def _options(page: Page, view: View) -> Any:
    return w.note(
        "Each bar is the share of the variance that one input explains alone. Inputs that act only together "
        "show none, and a search makes inputs move together: brush a random run for the plainest answer."
    )


def _input_names(page: Page, effect: str | None) -> list[str]:
    """A table seldom says which columns are inputs. Labels that few designs share explain nothing."""
    columns = [each for each in page.spec.columns if each.role == "input"]
    if page.spec.is_table and not columns:
        others = (each for each in page.spec.columns if each.role == "output" and each.name != effect)
        columns = [each for each in others if len(each.categories) <= page.frame.size / 2]
    return [each.name for each in columns]


def _draw(page: Page, view: View, width: int, height: int) -> Drawing:
    frame, effect = page.frame, view.channels.get("y")
    names = _input_names(page, effect)
    if effect:
        shares = {name: influence.correlation_ratio(frame, page.brushed, name, effect) for name in names}
        caption = (
            f"Variance of {'log ' * frame.is_log(effect)}{shortened(effect)} that each input explains alone"
        )
    elif page.workspace.brushes:
        shares = {name: influence.membership_correlation_ratio(frame, page.brushed, name) for name in names}
        caption = "How far each input alone tells the brushed designs from the rest"
    else:
        shares, caption = {}, "Brush some designs, to see which inputs set them apart."
    row_px = min(max((height - _TOP_PX - 6) / max(len(shares), 1), _ROW_PX[0]), _ROW_PX[1])
    width -= _SCROLLBAR_PX * (_TOP_PX + row_px * len(shares) > height)
    figure = Figure(width, max(height, int(_TOP_PX + row_px * len(shares))), page.theme)
    figure.label(10, 10, caption, "middle right")
    left = 16 + CHARACTER_PX * max((len(shortened(name)) for name in shares), default=0)
    per_share_px = (width - left - 64) / max([*shares.values(), 0.05])
    for place, name in enumerate(sorted(shares, key=lambda each: -shares[each])):
        y, right = _TOP_PX + (place + 0.5) * row_px, left + max(shares[name] * per_share_px, 1)
        figure.label(left - 6, y, shortened(name), "middle left", heading=True)
        figure.box(
            [left, right], [y - 0.32 * row_px, y + 0.32 * row_px], page.theme.accent, page.theme.accent, 0
        )
        figure.label(right + 5, y, f"{shares[name]:.1%}", "middle right")
    return figure.finish()


KIND = ViewKind(
    "Influence",
    "Which inputs drive an output, or set the brushed designs apart",
    _start,
    _controls,
    _options,
    _draw,
)
