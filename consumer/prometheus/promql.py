"""The little of PromQL that tracec has to understand. Prometheus is the judge of the rest."""

import json
import re
from collections.abc import Collection
from typing import NamedTuple

from tracec.schemas.errors import SettingsError

_STRING = r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|`[^`]*+`"""
_NAME = r"[A-Za-z_:][\w:]*+"
_MATCHERS = rf"\{{(?:{_STRING}|[^}}])*+\}}"
_SELECTOR = rf"{_NAME}(?:\s*+{_MATCHERS})?+|{_MATCHERS}"
_COMMENT = re.compile(rf"({_STRING})|#.*")
_NAMED = re.compile(r"([A-Za-z_][\w:.]*+)\s*+=(?![=~])(.*)", re.DOTALL)
# All that can come before an expression's first selector, and then that.
_TOKEN = re.compile(
    rf"{_STRING}|\[[^\]]*+\]|\d[\w.]*+"
    r"|(?i:by|without|on|ignoring|group_left|group_right)\s*+\([^)]*+\)"
    rf"|{_NAME}(?=\s*+\(|\s++(?i:by|without)\b)|(?i:bool|inf|nan|and|or|unless|atan2)\b"
    rf"|(?P<selector>{_SELECTOR})"
)
# Exact names, as in {__name__=~"a|b"}, and in Prometheus 3's {"a.b"}.
_BY_NAME = re.compile(r"""(__name__\s*=~?|[{,])\s*(["'`])[\w:.|()]+\2\s*[,}]""")
_ONE_NAME = re.compile(rf"__name__\s*=(?!~)|[{{,]\s*(?:{_STRING})\s*[,}}]")


class Query(NamedTuple):
    text: str
    # The first that it reads, or "" if it reads none.
    selector: str
    # What the user calls its results, or "".
    alias: str

    @property
    def is_selector(self) -> bool:
        return self.text == self.selector

    @property
    def is_specific(self) -> bool:
        """Whether it asks for something by name, and not for all that some targets have."""
        return not (self.is_selector and self.text.startswith("{")) or bool(
            _BY_NAME.search(self.text)
        )

    @property
    def is_of_one_metric(self) -> bool:
        return not self.selector.startswith("{") or bool(_ONE_NAME.search(self.selector))

    def only(self, names: Collection[str]) -> str:
        """The selector for some of its metrics.

        >>> parse_query('{job="a"}').only(["y", "x"])
        '{__name__=~"x|y",job="a"}'
        """
        if self.is_of_one_metric:
            return self.selector
        pattern = json.dumps("|".join(map(re.escape, sorted(names))), ensure_ascii=False)
        return f"{{__name__=~{pattern},{self.selector[1:]}"

    @property
    def name(self) -> str:
        """For results that have none. It must not look like a metric's name with labels.

        >>> parse_query('sum(x_total{code="500"}) / y_total').name
        '(sum(x_total(code=500)) / y_total)'
        """
        plain = " ".join(self.text.translate(str.maketrans("{}", "()", "\"'`")).split())
        return self.alias or (plain if plain.endswith(")") else f"({plain})")


def parse_query(given: str) -> Query:
    """
    >>> parse_query('errors = sum by (job) (rate(http_total{code=~"5.."}[5m]))')[1:]
    ('http_total{code=~"5.."}', 'errors')
    """
    text, alias = _COMMENT.sub(r"\1", given).strip(), ""
    if named := _NAMED.fullmatch(text):
        alias, text = named[1], named[2].strip()
    if not text:
        raise SettingsError("""a query is empty; give PromQL, such as --query '{job="node"}'""")
    selectors = (token["selector"] for token in _TOKEN.finditer(text))
    return Query(text, next(filter(None, selectors), ""), alias)
