import itertools
from pathlib import Path

import pytest

from tests.support import tracec
from tests.tools.portal import LocalPortal


@pytest.fixture
def portal():
    with LocalPortal() as portal:
        portal.files = {"demanddata_2021.csv": b"a,b\n1,2\n", "fNew 2021 8.zip": b"PK.."}
        yield portal


@pytest.fixture
def fetch(portal, tmp_path):
    def fetch(*wanted, status=0, pause=0.01):
        quick = {"TRACEC_PORTAL_PAUSE": str(pause), "TRACEC_PORTAL_TIMEOUT": "0.5"}
        options = ["--portal-url", portal.url, "--out", tmp_path]
        return tracec("fetch", *wanted, *options, status=status, env=quick)

    return fetch


def test_it_downloads_years_and_months_with_the_licence_and_a_pause(fetch, portal, tmp_path):
    done = fetch(2021, "2021-08", pause=0.2)
    assert done.stdout.split() == [
        f"{tmp_path}/demanddata_2021.csv",
        f"{tmp_path}/frequency_2021-08.zip",
    ]
    assert (tmp_path / "demanddata_2021.csv").read_bytes() == b"a,b\n1,2\n"
    for text in (done.stderr, (tmp_path / "LICENCE.txt").read_text()):
        assert "Supported by National Energy SO Open Data" in text
    times = [time for time, _ in portal.requests]
    assert min(later - earlier for earlier, later in itertools.pairwise(times)) >= 0.2


def test_it_downloads_again_only_what_has_changed(fetch, portal, tmp_path):
    def downloads():
        fetch(2021)
        return portal.downloads

    assert (downloads(), downloads()) == (1, 1)
    portal.files["demanddata_2021.csv"] = b"revised"
    assert downloads() == 2
    portal.faults = [503] * 5
    assert "using the copies already here" in fetch(2021).stderr
    assert (tmp_path / "demanddata_2021.csv").read_bytes() == b"revised"


def test_passing_failures_are_retried_and_retry_after_is_obeyed(fetch, portal, tmp_path):
    portal.faults = [429, "page", "cut", None, 503, "cut", "slow", "page"]
    assert fetch(2021).stderr.count("trying again") == 7
    assert portal.requests[1][0] - portal.requests[0][0] >= 1
    assert (tmp_path / "demanddata_2021.csv").read_bytes() == b"a,b\n1,2\n"


@pytest.mark.parametrize(("faults", "words"), [([404], "HTTP 404"), (["cut"] * 5, "broke off")])
def test_a_lasting_failure_leaves_no_half_written_file(fetch, portal, tmp_path, faults, words):
    portal.faults = [None, *faults]
    assert words in fetch(2021, status=1).stderr.splitlines()[-1]
    assert len(portal.requests) == 1 + len(faults)
    assert [path.name for path in tmp_path.iterdir()] == ["LICENCE.txt"]


def test_the_current_year_is_found_by_its_title_or_its_own_name_with_the_months_so_far(
    fetch, portal, tmp_path
):
    portal.files = {"demanddata.csv": b"2025", "demanddataupdate_2026.csv": b"2026"}
    portal.files |= {"fNew 2026 1.csv": b"January", "fNew 2026 2.csv": b"February"}
    portal.titles = {"demanddata.csv": "Historic Demand Data 2025"}
    assert Path(fetch(2025).stdout.strip()).read_text() == "2025"
    done = fetch(2026, "--with-frequency")
    assert [Path(each).read_text() for each in done.stdout.split()] == [
        "2026",
        "January",
        "February",
    ]
    assert "no frequency file after 2026-02 yet" in done.stderr
    assert "no frequency file for 2026-03" in fetch("2026-03", status=1).stderr


def test_a_year_that_is_not_there_is_named(fetch):
    assert "no demanddata file for 1999; it has 2021 to 2021" in fetch(1999, status=1).stderr
    assert "not a year" in fetch("August", status=2).stderr


def test_another_version_than_the_papers_is_a_warning(fetch, portal):
    portal.files["demanddata_2019.csv"] = b"other"
    assert "not the version that the paper used" in fetch(2019).stderr


def test_the_papers_own_version_is_no_warning(fetch, portal, data):
    portal.files["demanddata_2019.csv"] = (data / "neso/demanddata_2019.csv").read_bytes()
    assert "warning" not in fetch(2019).stderr


def test_the_portal_cannot_point_at_a_local_file(fetch, portal, tmp_path):
    (tmp_path / "demanddata_2005.csv").write_text("mine")
    portal.extra = [{"url": (tmp_path / "demanddata_2005.csv").as_uri()}]
    assert "not an http or https address" in fetch(2005, status=1).stderr
