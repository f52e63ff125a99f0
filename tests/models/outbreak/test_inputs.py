"""An outbreak's files and settings, up to the point where compiling would begin."""

import hashlib
import http.server
import threading
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hivcal
from hivcal import InputError
from hivcal.workflows.study import read_data, set_up
from hivcal.workflows.workflow import load_workflow
from tests.samples import cells_of
from tests.savings import SAVINGS, mangled, many

pytestmark = pytest.mark.usefixtures("no_compiling")

COUNTS = "date,cases\n2021-03-01,2\n2021-03-08,0\n2021-03-15,9\n2021-03-22,4\n"
CURVES = "date,lower,upper\n2020-01-01,0,1\n2021-01-01,5,20.5\n2021-03-29,30,40\n"
CLOUD = "2020.0, 1\n2020.1, -0.5\n2021.0, 20\n2021.01, 5\n2021.1, 12\n2021.2, 30\n2021.24, 40\n"
CASES = (
    "diagnosis_date,recency,earliest_infection,latest_infection\n"
    "2021-03-01,Recent,,\n2021-03-02,long-term,,\n2021-03-16,,2020-06-01,2020-09-01\n2021-03-20,,,\n"
)


@pytest.fixture
def prepare(tmp_path):
    def record(*contents, **settings):
        for number, content in enumerate(contents):
            (tmp_path / f"{number}.csv").write_bytes(
                content if isinstance(content, bytes) else content.encode()
            )
        workflow = load_workflow("outbreak", {x.replace("__", "."): y for x, y in settings.items()})
        files = [tmp_path / f"{number}.csv" for number in range(len(contents))]
        return set_up(workflow, read_data(workflow, files)).problem.record

    return record


def test_dates_come_from_the_data_unless_they_are_set(prepare):
    record = prepare(COUNTS, CURVES)
    days = (0, record.response, record.end)
    assert [str(record.date(x)) for x in days] == ["2020-01-01", "2021-03-01", "2021-03-29"]
    assert [x[366] for x in record.band] == [5, 20.5]
    assert record.diagnosed[record.response + np.array([-1, 0, 14, 28])].tolist() == [0, 2, 11, 15]


def test_mixed_points_give_the_highest_so_far_and_the_lowest_to_come(prepare):
    lower, upper = prepare(COUNTS, CLOUD).band
    assert (lower[[10, 200, 380]].tolist(), upper[[10, 200, 380]].tolist()) == (
        [0, 1, 12],
        [1, 1, 20],
    )


def test_a_line_list_gives_windows_and_weekly_counts(prepare):
    record = prepare(CASES, fit__start_date="2020-01-01", fit__recency_window_days=100)
    assert record.counts["value"].tolist() == [2, 0, 2]
    windows = {tuple(str(record.date(day)) for day in case) for case in record.windows.T}
    assert windows == {
        ("2020-11-24", "2021-03-03", "2021-03-04"),
        ("2020-01-01", "2020-11-23", "2021-03-04"),
        ("2020-06-01", "2020-09-06", "2021-03-18"),
        ("2020-01-01", "2021-03-17", "2021-03-18"),
    }


@pytest.mark.parametrize(
    "form", ["3/{}/21", "{}/03/2021", "{}.3.21", "{} Mar 2021", "March {}, 2021", "2021/3/{} 00:00"]
)
def test_dates_may_be_spelled_many_ways(prepare, form):
    rows = "".join(f'"{form.format(day)}",3\n' for day in (1, 8, 15, 22))
    assert (
        prepare(f"Week,Diagnoses\n{rows}", CURVES).edges.tolist()
        == prepare(COUNTS, CURVES).edges.tolist()
    )


@pytest.mark.parametrize("saving", sorted(set(SAVINGS) - {"remarks", "capitals", "footer"}))
def test_files_saved_another_way_read_the_same(prepare, saving):
    found = prepare(*(SAVINGS[saving](cells_of(text)) for text in (COUNTS, CURVES)))
    np.testing.assert_array_equal(
        [*found.band, found.diagnosed], [*(x := prepare(COUNTS, CURVES)).band, x.diagnosed]
    )


@pytest.mark.parametrize(
    ("periods", "first", "after"),
    [
        (["2022-12", "2023-01", "2023-02"], "2022-12-01", "2023-03-01"),
        (["Dec-22", "Jan-23", "Feb-23"], "2022-12-01", "2023-03-01"),
        (["December 2022", "Jan 2023", "02/2023"], "2022-12-01", "2023-03-01"),
        (["2022-W51", "2022-W52", "2023W1"], "2022-12-19", "2023-01-09"),
        (["2022-Q3", "2022 Q4", "2023Q1"], "2022-07-01", "2023-04-01"),
        (["2022", "2023", "2024"], "2022-01-01", "2025-01-01"),
        (["2022-12-30", "2022-12-31", "2023-01-01"], "2022-12-30", "2023-01-02"),
    ],
)
def test_counts_alone_may_be_by_day_week_month_quarter_or_year(prepare, periods, first, after):
    record = prepare("date,cases\n" + "".join(f"{x},4\n" for x in periods))
    assert [str(record.date(x)) for x in record.edges[[0, -1]]] == [first, after]
    assert not record.has_recency


@pytest.mark.parametrize(
    ("contents", "warned"),
    [
        ([COUNTS], True),
        (["diagnosis_date\n2021-03-01\n2021-03-09\n2021-03-20\n"], True),
        ([CASES], False),
        ([COUNTS, CURVES], False),
    ],
)
def test_it_warns_when_nothing_dates_the_infections(tmp_path, contents, warned):
    for number, content in enumerate(contents):
        (tmp_path / f"{number}.csv").write_text(content)
    workflow = load_workflow("outbreak", {})
    warnings = set_up(workflow, read_data(workflow, [tmp_path])).loaded.warnings
    assert any("no recency data" in x for x in warnings) == warned


def test_dates_that_could_be_either_way_round_must_be_named(prepare):
    monthly = "date,cases\n01/01/2021,1\n01/02/2021,3\n01/03/2021,4\n"
    with pytest.raises(
        InputError,
        match=r"line 3: date '01/02/2021' could be 01 February or 02 January.*date_order",
    ):
        prepare(monthly, CURVES)
    assert np.diff(prepare(monthly, CURVES, data__date_order="day-first").edges[:3]).tolist() == [
        31,
        28,
    ]


@pytest.mark.parametrize(
    ("contents", "settings", "message"),
    [
        ((COUNTS, CURVES.replace("5,20.5", "25,20")), {}, "line 3: the recency bounds cross"),
        (
            (COUNTS, CURVES.replace("30,40", "3,4").replace("5,20.5", "1,2")),
            {},
            "bounds cross: .* diagnoses come to",
        ),
        ((COUNTS, CURVES), {"fit__population": 12}, "'fit.population' is 12, but the data hold"),
        (
            (COUNTS, CURVES),
            {"fit__response_date": "2022-01-01"},
            "'fit.response_date'.* outside the data",
        ),
        ((COUNTS, CURVES), {"fit__response_date": "1/2/21"}, "write a date as in"),
        ((COUNTS, CURVES), {"fit__end_date": "2022-01-01"}, "'fit.end_date'.* outside the data"),
        ((COUNTS, CURVES), {"fit__start_date": "2021-03-10"}, "Set fit.start_date"),
        (
            (COUNTS, CURVES),
            {"sweep__start_dates": ["2019-01-01"]},
            "'sweep.start_dates'.* outside the data",
        ),
        ((COUNTS, CURVES), {"sweep__scale_up_end": "2021-01-01"}, "outside the response"),
        (
            (COUNTS.replace("2021-03-08,0\n", "") + "2021-03-29,1", CURVES),
            {},
            "line 3: the dates skip",
        ),
        ((COUNTS.replace(",0", ","), CURVES), {}, "line 3: cases is '', .* missing is not zero"),
        ((COUNTS.replace(",0", ",-1"), CURVES), {}, "cannot be a number of people"),
        ((COUNTS + "2021-03-22,5", CURVES), {}, "given twice"),
        (("date,cases\n13/3/21,1\n3/20/21,1", CURVES), {}, "has the day first, but .* the month"),
        ((COUNTS.replace("03-22", "02-30"), CURVES), {}, "'2021-02-30' is not a date"),
        ((COUNTS, CURVES), {"data__years": "2021"}, "fitted from its start"),
        ((COUNTS, CURVES), {"data__exclude_years": 2020}, "must be whole"),
        ((COUNTS,), {"fit__transmission": "constant"}, "no recency data, which a constant"),
        ((COUNTS,), {"priors__population_ratio": 0.01}, "fewer people at risk than were"),
        (("date,cases\n2009-10,1\n2010-11,2\n2011-12,3",), {}, "'2010-11' is read as November"),
        (("date,cases\nNov-20,1\nNov-21,2\nNov-22,3",), {}, "Missing is not zero: give every"),
        (("date,cases\n2022-W52,1\n2022-W53,2\n2022-W54,3",), {}, "'2022-W53' is not a date"),
        ((CASES.replace("2021-03-20", "2021-03"),), {}, "'2021-03' is not a date"),
        ((CURVES,), {}, "no diagnoses"),
        ((COUNTS, CURVES, CLOUD), {}, "two sets of recency data"),
        ((CASES.replace("Recent", "maybe"),), {}, "line 2: recency 'maybe' is unknown"),
        ((CASES.replace("2020-09-01", "2021-09-01"),), {}, "line 4: the dates are out of order"),
        (("geography,year,deaths\nA,2019,3",), {}, "is not a table of an outbreak"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_bad_input_is_refused_by_name(prepare, contents, settings, message):
    with pytest.raises(InputError, match=message):
        prepare(*contents, **settings)


@many
@given(
    data=st.data(),
    files=st.sampled_from([(COUNTS, CURVES), (CURVES, COUNTS), (CLOUD, COUNTS), (CASES,)]),
)
def test_a_mangled_file_raises_only_the_input_error(prepare, data, files):
    try:
        record = prepare(mangled(data, files[0].encode()), *files[1:])
    except InputError:
        return
    assert not record.has_recency or (record.band[0] <= record.band[1] + 1e-9).all()


@pytest.fixture
def server(tmp_path, monkeypatch):
    """On loopback, serving the two files. Yields it, and the workflow's downloads."""
    monkeypatch.setenv("HIVCAL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as serving:
        thread = threading.Thread(target=serving.serve_forever, args=(0.01,))
        thread.start()
        downloads = {}
        for name, text in {"counts.csv": COUNTS, "curves.csv": CURVES}.items():
            (tmp_path / name).write_text(text)
            address = f"http://127.0.0.1:{serving.server_port}/{name}"
            downloads[address] = hashlib.sha256(text.encode()).hexdigest()
        yield serving, {"data.downloads": downloads, "fit.population": 536}
        serving.shutdown()
        thread.join()


def test_files_are_downloaded_once_and_kept(server, tmp_path):
    workflow = load_workflow("scott-county", server[1])
    first = read_data(workflow, [])
    assert {x["sha256"] for x in first.inputs} == set(workflow.data.downloads.values())
    (tmp_path / "counts.csv").unlink()
    assert read_data(workflow, []).table.equals(first.table)


def test_a_file_with_another_hash_is_not_used(server, tmp_path):
    (tmp_path / "counts.csv").write_text(COUNTS + "2021-03-29,1\n")
    with pytest.raises(InputError, match=r"counts\.csv: what came is not the file"):
        hivcal.run("scott-county", settings=server[1], out=tmp_path / "run")
    assert not any(path.is_file() for path in (tmp_path / "cache").rglob("*"))


def test_offline_it_says_which_files_to_get_and_where(server, tmp_path):
    serving, settings = server
    serving.shutdown()
    serving.server_close()
    with pytest.raises(InputError, match=r"Get http.*counts\.csv and http.*curves\.csv.*--data"):
        hivcal.run("scott-county", settings=settings, out=tmp_path / "run")


def test_the_pinned_hashes_are_those_of_the_authors_files(reference_data):
    for address, digest in load_workflow("scott-county", {}).data.downloads.items():
        content = (reference_data / "scott_county" / address.rpartition("/")[2]).read_bytes()
        assert hashlib.sha256(content).hexdigest() == digest
