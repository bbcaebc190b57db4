"""Settings for where rows come from: files and NESO's portal."""

from typing import Annotated, Literal

from msgspec import Meta

from tracec.schemas.section import Section

FileDateOrder = Literal["day-first", "month-first", "year-first"]
DecimalMark = Literal["point", "comma"]


class InputSettings(Section, kw_only=True, frozen=True):
    """How to read files. Records on Kafka are not affected."""

    read_as: Annotated[
        Literal["table", "records"] | None,
        Meta(description="table, or records as ingest reads them. Unset: what the file shows."),
    ] = None
    time_column: Annotated[
        str | None,
        Meta(description="The column of times. Unset: the one whose cells are times."),
    ] = None
    clock_zone: Annotated[
        str | None,
        Meta(description="Zone of times that carry no offset. Unset: the file's, or the feed's."),
    ] = None
    hour_ending: Annotated[
        bool | None,
        Meta(description="A row's time is the end of its period. Unset: if its heading says so."),
    ] = None
    date_order: Annotated[
        FileDateOrder | None,
        Meta(description="day-first, month-first or year-first. Unset: what the file shows."),
    ] = None
    decimal: Annotated[
        DecimalMark | None,
        Meta(description="The decimal mark: point or comma. Unset: what the file shows."),
    ] = None
    encoding: Annotated[
        str | None,
        Meta(description="Of files with no byte-order mark. Unset: UTF-8, else a guess."),
    ] = None
    series_column: Annotated[
        tuple[str, ...] | None,
        Meta(description="Columns whose cells name streams, or none. Unset: what the file shows."),
    ] = None
    feed_column: Annotated[
        tuple[str, ...] | None, Meta(description="Columns whose cells name feeds. Unset: one feed.")
    ] = None
    missing: Annotated[
        tuple[str, ...], Meta(description="More numbers and words that stand for no reading.")
    ] = ()
    sentinels: Annotated[
        bool, Meta(description="Read codes such as -9999 as missing where they stand far apart.")
    ] = True
    sheet: Annotated[
        str | None, Meta(description="The sheet of a workbook. Unset: the one with most cells.")
    ] = None
    max_expanded: Annotated[
        int,
        Meta(gt=0, description="MB that a compressed file may hold; a JSON document, an eighth."),
    ] = 512
    strict: Annotated[
        bool, Meta(description="Fail where a file would be read with a warning of loss.")
    ] = False


class PortalSettings(Section, kw_only=True, frozen=True):
    """NESO's data portal."""

    url: Annotated[str, Meta(description="Base address of the portal's CKAN API.")] = (
        "https://api.neso.energy/api/3/action/"
    )
    timeout: Annotated[float, Meta(gt=0, description="Seconds to wait for an answer.")] = 60.0
    retries: Annotated[int, Meta(ge=0, description="Further tries after a passing failure.")] = 4
    pause: Annotated[
        float, Meta(ge=0, description="Least seconds between requests; doubled at each retry.")
    ] = 1.0
    interval: Annotated[
        float, Meta(gt=0, description="Seconds between the polls of `tracec follow`.")
    ] = 1800.0
