"""Files of the records that `ingest` reads."""

import gzip
import json
from contextlib import closing

import pytest

from tests.consumer.rig import by_feed
from tests.ingest.conftest import SourceRig
from tests.support import scored, tracec
from tracec.schemas import FeedSettings, Settings, TracecError
from tracec.schemas.ingest import IngestSettings
from tracec.schemas.rows import BadRow
from tracec.schemas.sources import InputSettings
from tracec.tools.sources.choice import read_feeds

T0 = 1_797_724_800
LINE = "kiln,host={host} temp_c={value} {time}"
TELEGRAF = (
    '{{"name":"kiln","tags":{{"host":"{host}"}},"fields":{{"temp_c":{value}}},"timestamp":{time}}}'
)


def lines(form, hosts="ab"):
    return [
        form.format(host=h, value=n * 37 % 11, time=T0 + 60 * n) for n in range(20) for h in hosts
    ]


def read(folder, text, notes=None, name=None, **settings):
    (folder / "capture").write_text(text if isinstance(text, str) else "\n".join(text))
    note = ([] if notes is None else notes).append
    return read_feeds([folder / "capture"], Settings(**settings), note, name=name)


def contents(feeds):
    return {each.feed: (each.shape.streams, each.shape.period, len(each)) for each in feeds}


KILNS = {"a": (("kiln.temp_c",), 60, 20), "b": (("kiln.temp_c",), 60, 20)}
DOCUMENTS = [json.loads(line) for line in lines(TELEGRAF)]


@pytest.mark.parametrize(
    "text",
    [
        lines(LINE),
        ["# a comment", "", *lines(LINE + "\r")],
        lines("null\t" + LINE),
        lines("CreateTime:{time}000\t{host}\tkiln temp_c={value}"),
        lines("{host}.kiln.temp_c {value} {time}"),
        lines(TELEGRAF),
        lines('{{"id":1}}\t' + TELEGRAF),
        lines(f"[{TELEGRAF}]"),
        [line.encode().hex().join(("\t000000000a", "")) for line in lines(TELEGRAF)],
        json.dumps({"metrics": DOCUMENTS}),
        json.dumps(DOCUMENTS, indent="\t"),
        "[" + ",\n".join(lines(TELEGRAF)) + "]",
    ],
)
def test_one_series_has_one_name_in_every_form(tmp_path, text):
    assert contents(read(tmp_path, text)) == KILNS


def test_records_that_are_in_order_of_series_are_sorted(tmp_path):
    notes, text = [], lines(LINE, "a") + lines(LINE.replace("temp_c", "flow"), "a")
    (feed,) = read(tmp_path, text, notes)
    assert [each.time for each in feed.decoded()] == [T0 + 60 * (n // 2) for n in range(40)]
    assert "line 21 goes back in time" in notes[0]


def test_a_bad_line_is_a_reject_and_costs_no_other(tmp_path):
    notes, text = [], [*lines(LINE)[:3], "kiln,host=a temp_c=", *lines(LINE)[3:]]
    first, _ = read(tmp_path, text, notes)
    *rows, bad = first.decoded()
    assert (len(rows), type(bad), bad.position, bad.text) == (20, BadRow, 4, text[3])
    assert notes[-1].startswith("WARNING: 1 of 41 records are left out")
    with pytest.raises(TracecError, match="--strict"):
        read(tmp_path, text, input=InputSettings(strict=True))


def test_choosing_feeds_and_streams(tmp_path):
    text = lines(LINE, ["a:9100", "a:9200", "b"])
    assert list(contents(read(tmp_path, text, name="a"))) == ["a:9100", "a:9200"]
    assert list(contents(read(tmp_path, text, ingest=IngestSettings(feed=("@name",))))) == ["kiln"]
    flows = sorted(text + lines(LINE.replace("temp_c", "flow")), key=lambda line: line[-10:])
    (only,) = read(tmp_path, flows, feed=FeedSettings(streams=("*.FLOW",)), name="b")
    assert (only.shape.streams, len(only.decoded())) == (("kiln.flow",), 20)
    for settings, words in (
        ({"name": "c"}, "no feed 'c'; the feeds are a:9100, a:9200, b"),
        ({"feed": FeedSettings(streams=("kiln.temp",))}, "kiln.temp_c"),
        ({"ingest": IngestSettings(exclude=("*",))}, "nothing to watch"),
    ):
        with pytest.raises(TracecError, match=words):
            read(tmp_path, text, **settings)


@pytest.mark.parametrize(
    "settings",
    [
        {"input": InputSettings(read_as="table")},
        {"input": InputSettings(series_column=("host",))},
        {"feed": FeedSettings(streams=("a.temp_c", "b.temp_c"))},
        {"name": "works"},
    ],
)
def test_json_stays_a_table_for_whoever_speaks_of_it_as_one(tmp_path, settings):
    found = contents(read(tmp_path, lines(TELEGRAF), **settings))
    assert found == {None: (("a.temp_c", "b.temp_c"), 60, 20)}


def test_flat_json_is_a_table_unless_it_is_asked_for_as_records(tmp_path):
    text = lines('{{"host":"{host}","kiln.temp_c":{value},"timestamp":{time}}}')
    assert list(contents(read(tmp_path, text))) == [None]
    assert contents(read(tmp_path, text, input=InputSettings(read_as="records"))) == KILNS


def test_a_pipe_is_read_and_its_state_carries_on(tmp_path):
    text = [f"kiln,host=a temp_c={n * 37 % 11} {T0 + 60 * n}\n" for n in range(400)]
    state = tmp_path / "state"
    first = scored("-", "--save-state", state, stdin="".join(text[:200]))
    rest = scored("-", "--load-state", state, stdin="".join(text[200:]))
    assert rest
    assert first + rest == scored("-", stdin="".join(text))


def test_a_csv_loads_no_reader_but_its_own(tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(["timestamp,a", *lines("{time},{value}", "a")]))
    loaded = tracec("score", tmp_path / "a.csv", env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    assert "tracec.tools.files.dataset" in loaded
    assert not [
        each for each in ("urllib3", "sources.captures", "series.pipeline") if each in loaded
    ]


def test_each_capture_gives_the_same_from_its_file_as_through_kafka(bootstrap, tmp_path, data):
    captures = sorted((data / "telegraf").glob("*.gz"))
    with closing(SourceRig(bootstrap, tmp_path)) as rig:
        rig.set(consumer_silence_after=0)
        source, from_files = rig.source(), {}
        for capture in captures:
            records = gzip.decompress(capture.read_bytes()).splitlines()
            rig.send(None, records, source)
            from_files |= by_feed(scored(capture))
        rig.start(*rig.command())
        rig.drain()
        rig.consume()
        through_kafka = rig.output()
    windows = {key: each for key, each in from_files.items() if key[1] == "Window"}
    assert len(windows) >= len(captures) == 4
    assert windows.keys() == {key for key in through_kafka if key[1] == "Window"}
    for key, expected in windows.items():
        # A file's end closes the rows that `run` still holds.
        seen = through_kafka[key]
        assert len(expected) - 3 <= len(seen)
        assert all(a == b for a, b in zip(seen, expected[: len(seen)], strict=True)), key
