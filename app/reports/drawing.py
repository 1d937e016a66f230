"""Draws a declared chart as SVG."""

import base64
import io
import math
import textwrap
import threading
from datetime import date
from typing import Any

import numpy as np

from dewitt.core.charts import Chart

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333", "#999933")
_DASHES = ("-", "--", ":", "-.")
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "svg.hashsalt": "dewitt",
    # Labels hold users' text, in which a dollar sign is only a dollar sign.
    "text.parse_math": False,
}
_MOST_CATEGORY_LABELS = 30
# Matplotlib's settings are global.
_drawing = threading.Lock()


def image_address(chart: Chart) -> str:
    """A data address for an `img`, in which nothing can run."""
    import matplotlib
    from matplotlib.figure import Figure

    names = [name for name in chart.x if isinstance(name, str)]
    sideways = len(names) <= _MOST_CATEGORY_LABELS and max(map(len, names), default=0) * len(names) > 60
    sideways |= chart.is_tree
    buffer = io.BytesIO()
    with _drawing, matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        figure = Figure((5.4, max(3.3, 0.24 * len(names) + 1) if sideways else 3.3), layout="constrained")
        axes = figure.subplots()
        handles = _plot(axes, chart, np.arange(len(names)) if names else np.array(chart.x), sideways)
        _label_axes(axes, chart, names, sideways)
        if chart.is_tree:
            _as_tree(axes, handles[0], names)
        if len(handles) > 1:
            named = [band.name for band in chart.bands] + [series.name for series in chart.series]
            labels = [textwrap.shorten(name, 50, placeholder="…") for name in named]
            columns = max(min(70 // (max(map(len, labels)) + 6), 4), 1)
            figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _plot(axes: Any, chart: Chart, x: Any, sideways: bool) -> list[Any]:
    if len(x) and isinstance(x[0], date):
        from matplotlib.dates import date2num

        x = date2num(x)  # type: ignore[no-untyped-call]
    handles, fill = [], axes.fill_betweenx if sideways else axes.fill_between
    for number, band in enumerate(chart.bands):
        opacity = 0.12 + 0.07 * number
        handles.append(fill(x, band.low, band.high, color=_COLOURS[0], alpha=opacity, linewidth=0))
    bars = [series for series in chart.series if series.style == "bars"]
    room = 0.8 * (np.diff(np.unique(x)).min() if len(np.unique(x)) > 1 else 1) / max(len(bars), 1)
    for number, series in enumerate(chart.series):
        colour, y = _COLOURS[number % len(_COLOURS)], np.array(series.values, float)
        if series.style == "waterfall":
            _plot_waterfall(axes, x, y, sideways)
            continue
        if series.style == "bars":
            shifted = x + room * (bars.index(series) - (len(bars) - 1) / 2)
            handles.append((axes.barh if sideways else axes.bar)(shifted, y, room, color=colour))
            continue
        dots = series.style == "points" or np.isfinite(y).sum() == 1
        look = {"marker": "o", "markersize": 4 if len(x) < 80 else 2, "linestyle": ""}
        line = {"linewidth": 1.5 if len(x) < 200 else 0.9, "linestyle": _DASHES[number // len(_COLOURS) % 4]}
        handles += axes.plot(*((y, x) if sideways else (x, y)), color=colour, **(look if dots else line))
    if bars:
        (axes.axvline if sideways else axes.axhline)(0, color="#333333", linewidth=0.8)
    return handles


def _plot_waterfall(axes: Any, x: Any, amounts: Any, sideways: bool) -> None:
    """The axis spans the running totals, so that small changes of a large total can be seen."""
    levels = np.append(np.cumsum(amounts[:-1]), amounts[-1])
    starts, margin = np.r_[0, levels[:-2], 0], 0.3 * (np.ptp(levels) or abs(levels[0]) or 1)
    colours = ["#777777", *(_COLOURS[2 if change >= 0 else 1] for change in amounts[1:-1]), "#777777"]
    (axes.barh if sideways else axes.bar)(x, amounts, 0.7, starts, color=colours)
    (axes.vlines if sideways else axes.hlines)(levels[:-1], x[:-1], x[1:], color="#333333", linewidth=0.6)
    (axes.set_xlim if sideways else axes.set_ylim)(levels.min() - margin, levels.max() + margin)
    for at, amount in enumerate(amounts):
        is_total = at in (0, len(amounts) - 1)
        edge, way = (levels[at], np.sign(amount) or 1) if is_total else (max(levels[at], starts[at]), 1)
        text = f"{amount:{'' if is_total else '+'}z,.{0 if abs(amount) >= 1000 else 2}f}"
        if sideways:
            place, look = (
                (edge, x[at]),
                {"xytext": (3 * way, 0), "ha": "left" if way > 0 else "right", "va": "center"},
            )
        else:
            place, look = (
                (x[at], edge),
                {"xytext": (0, 3 * way), "ha": "center", "va": "bottom" if way > 0 else "top"},
            )
        axes.annotate(text, place, textcoords="offset points", fontsize=7.5, **look)


def _as_tree(axes: Any, bars: Any, names: list[str]) -> None:
    """Labels keep their indents, and bars get paler with depth. Those that take away are green."""
    depths = [(len(name) - len(name.lstrip())) // 2 for name in names]
    axes.tick_params(
        axis="y", length=0, pad=5.2 * max(len(name) + 2 * at for name, at in zip(names, depths, strict=True))
    )
    axes.spines["left"].set_visible(False)
    for bar, text, depth, below in zip(bars, axes.get_yticklabels(), depths, [*depths[1:], 0], strict=True):
        bar.set(color=_COLOURS[2 if bar.get_width() < 0 else 0], alpha=max(1 - 0.2 * depth, 0.3), linewidth=0)
        text.set(horizontalalignment="left", fontweight="bold" if below > depth else "normal")


def _label_axes(axes: Any, chart: Chart, names: list[str], sideways: bool) -> None:
    from matplotlib import dates, ticker

    along, values = (axes.yaxis, axes.xaxis) if sideways else (axes.xaxis, axes.yaxis)
    along.set_label_text(chart.x_label)
    values.set_label_text(textwrap.fill(chart.y_label, 70 if sideways else 42))
    for axis, scale, suffix in ((along, 1, ""), (values, 100, "%") if chart.percent else (values, 1, "")):
        axis.set_major_formatter(ticker.FuncFormatter(_tick_writer(axis, scale, suffix)))
    if sideways:
        values.set_major_locator(ticker.MaxNLocator(3))
        axes.invert_yaxis()
    if names:
        step = math.ceil(
            len(names) / (_MOST_CATEGORY_LABELS if sideways else max(55 // (max(map(len, names)) + 2), 2))
        )
        shown = [name if len(name) <= 40 else f"{name[:39]}…" for name in names[::step]]
        along.set_ticks(range(0, len(names), step), shown)
        along.grid(False)
    elif len(chart.x) and isinstance(chart.x[0], date):
        locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
        along.set_major_locator(locator)
        along.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    else:
        whole = all(isinstance(value, int) for value in chart.x)
        along.set_major_locator(ticker.MaxNLocator(7, integer=whole, steps=[1, 2, 5, 10]))


def _tick_writer(axis: Any, scale: float, suffix: str) -> Any:
    """Plain numbers with just enough decimals, and no offset or exponent to overlook."""

    def write(value: float, _: Any) -> str:
        ticks = np.array(axis.get_majorticklocs()) * scale
        largest = np.abs(ticks).max(initial=0)
        divisor, unit = next(((d, u) for d, u in ((1e9, "bn"), (1e6, "m")) if largest >= 2 * d), (1, ""))
        ticks = ticks / divisor
        tolerance = 1e-6 * np.ptp(ticks) if len(ticks) > 1 else 1e-9
        places = next(
            (n for n in range(7) if np.abs(ticks.round(n) - ticks).max(initial=0) <= tolerance), None
        )
        shown = value * scale / divisor
        if places is None:
            return f"{shown:z.3g}{suffix}"
        return f"{shown:z{',' if largest >= 10_000 else ''}.{places}f}{unit}{suffix}"

    return write
