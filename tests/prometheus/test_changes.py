"""What a change of the queries does to a service's streams."""

import re

import pytest
from msgspec.structs import replace

from tests.prometheus.servers import StandIn, failure, serving, success
from tracec.consumer.prometheus import changes
from tracec.consumer.prometheus.source import SOURCE, Source
from tracec.core.reading.pipeline import Pipeline
from tracec.schemas.ingest import IngestSettings
from tracec.schemas.prometheus import PrometheusSettings


class Deployment:
    """Each metric that is asked for is a counter of one pod."""

    def __init__(self, server):
        self.server, self.refused, self.cursor = server, None, None
        self.pipeline, server.trouble = Pipeline(IngestSettings()), self._answer

    def _answer(self, asked, _):
        name = re.match(r"last_over_time\((\w+)", asked["query"])[1]
        (series,) = self.server.matrix(asked)[1]["data"]["result"]
        series["metric"] = {"__name__": name, "pod": "web-7d9f8b6c5-bq7zn"}
        if name == self.refused:
            return failure(400, "no such thing")
        return success({"result": [] if name == "mistyped" else [series]})

    def _source_of(self, queries):
        url = f"http://{self.server.address}"
        settings = PrometheusSettings(url=url, queries=queries, history="10m", step="1m")
        return Source(settings, None, pytest.fail)

    def read(self, *queries):
        """Ten more minutes. Gives the streams that are released, and those that have values."""
        source, self.server.now = self._source_of(queries), self.server.now + 600
        cursor = replace(source.start(), queries=queries)
        if self.cursor:
            cursor = changes.adopt(queries, self.cursor, self.pipeline, self._source_of)
        assert not cursor.backfills
        steps, self.cursor = source.read(cursor, source.end(60))
        released = self.pipeline.roster.take_released()
        rows = [row for _, each in steps for row in self.pipeline.samples(each, SOURCE).rows]
        return released, {(feed, name) for feed, _, values in rows for name in values}


@pytest.fixture
def web():
    with serving(server := StandIn()) as server.address:
        deployment = Deployment(server)
        deployment.read("a_total", "b_total")
        yield deployment


@pytest.mark.parametrize("refused", [None, "b_total"])
def test_a_total_that_is_no_longer_read_ends_and_does_not_stand_still(web, refused):
    web.refused = refused
    going_on = {("web", "a_total"), ("web", "service_instances")}
    assert web.read("a_total") == ({"web": ["b_total"]}, going_on)


def test_streams_have_their_names_again_once_a_mistyped_query_is_mended(web):
    streams = ["a_total", "service_instances", "b_total"]
    assert web.read("mistyped") == ({"web": streams}, set())
    assert web.read("a_total", "b_total") == ({}, {("web", name) for name in streams})
