"""Small pieces of HTML. All text goes through `escaped`."""

from collections.abc import Mapping

from tracec.consumer.display.text import escaped
from tracec.tools.evaluation.text import TextTable, is_numeric


def note(words: str) -> str:
    return f'<p class="note">{escaped(words)}</p>'


def figure(caption: str, chart: str) -> str:
    return f"<figure><figcaption>{escaped(caption)}</figcaption>{chart}</figure>"


def cards(figures: Mapping[str, str]) -> str:
    each = (f"<div><b>{escaped(value)}</b>{escaped(name)}</div>" for name, value in figures.items())
    return f'<div class="figures">{"".join(each)}</div>'


def table(table: TextTable) -> str:
    if not table.rows:
        return ""
    kinds = [' class="number"' * is_numeric(table, column) for column in range(len(table.header))]

    def row(cells: list[str], tag: str) -> str:
        pairs = zip(kinds, cells, strict=True)
        return (
            f"<tr>{''.join(f'<{tag}{kind}>{escaped(cell)}</{tag}>' for kind, cell in pairs)}</tr>"
        )

    body = row(table.header, "th") + "".join(row(cells, "td") for cells in table.rows)
    return (
        f"<h3>{escaped(table.title)}</h3>{note(table.note)}"
        f'<div class="scroll"><table>{body}</table></div>'
    )
