"""The charts' script and style, each as one text. uplot/ is uPlot 1.6.32 from npm, unchanged."""

from pathlib import Path

_HERE = Path(__file__).parent


def _read(*names: str) -> str:
    return "\n".join((_HERE / name).read_text("utf-8") for name in names)


def script() -> str:
    """uPlot's licence must go with each copy, and a report is one."""
    return f"/* uPlot: {_read('uplot/LICENSE')}*/\n{_read('uplot/uPlot.iife.min.js', 'charts.js')}"


def style() -> str:
    return _read("uplot/uPlot.min.css", "charts.css")
