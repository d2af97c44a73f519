import base64
import json
import logging
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from fiona_py.correct.output.multiqc import sample_name
from fiona_py.correct.output.report_files import ReportFiles
from fiona_py.correct.output.result import (
    Accuracy,
    CorrectionResult,
    Corrections,
    Estimates,
    FileResult,
    RoundResult,
)
from fiona_py.correct.output.summary import log_summary

LANE = FileResult(
    "a/s.fq.gz", "a.fq", "phred33", 1000, 100_000, 100_010, 250, Corrections(600, 30, 20)
)
RESULT = CorrectionResult(
    files=(LANE, replace(LANE, input="b/s.fq.gz", output="b.fq")),
    estimates=Estimates(8000, True, 25.0, 0.007, False, 0.006, 0.0002, 0.0003, 12, 22, 20.0, 3),
    rounds=(
        RoundResult(900, 480, Corrections(1100, 60, 40)),
        RoundResult(90, 40, Corrections(100)),
    ),
    spectrum=((1, 9000), (2, 80), (10, 20), (20, 700)),
    by_position=((1, Corrections(200, 60)), (51, Corrections(1000, 0, 40))),
    by_homopolymer=((1, Corrections(1200)), (2, Corrections(0, 60, 40))),
    warnings=(),
    seconds=75.0,
    peak_memory_bytes=300 << 20,
    accuracy=Accuracy(21.5, 48.0, 21.9, 49.0, 13, ((1, 9000), (20, 700)), ((1, 9), (24, 700))),
)
NOTHING = FileResult("empty.fq", "-", None, 0, 0, 0, 0, Corrections())
EMPTY = CorrectionResult((NOTHING,), None, (), (), (), (), ("there are no reads",), 0.1, 1 << 20)


class Page(HTMLParser):
    def __init__(self, result):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(ReportFiles(html="-").contents(result)[0].decode())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def test_the_summary_holds_totals_rounds_estimates_and_cost(caplog):
    with caplog.at_level(logging.INFO, "fiona_py"):
        log_summary(RESULT)
        log_summary(EMPTY)
    for fact in [
        "2,000, of which 500 changed (25.0%)",
        "1,300 (1,200 substituted, 60 inserted, 40 deleted)",
        "round 2",
        "8,000 (given)",
        "0.700% (estimated)",
        "QV 21.5 before, 48.0 after (estimated): one error in 140 bases, now in 63,000",
        "13 of the changed bases (1.0%)",
        "1 min 15 s",
        "300M",
        "0, of which 0 changed",
    ]:
        assert fact in caplog.text


def test_json_has_the_same_keys_whatever_was_found():
    full, empty = (json.loads(ReportFiles(json="-").contents(r)[0]) for r in (RESULT, EMPTY))
    assert list(full) == list(empty) and empty["estimates"] is None
    assert (full["format"], full["format_version"]) == ("fiona-py correct", 1)
    assert list(full["accuracy"]) == list(empty["accuracy"])
    assert (full["accuracy"]["qv_after"], empty["accuracy"]["qv_after"]) == (48.0, None)
    assert full["accuracy"]["spectrum_after"] == {"count": [1, 24], "kmers": [9, 700]}
    assert full["corrections"] == {"substituted": 1200, "inserted": 60, "deleted": 40}
    assert [file["input"] for file in full["files"]] == ["a/s.fq.gz", "b/s.fq.gz"]
    assert full["by_position"]["position"] == [1, 51] and full["by_position"]["deleted"] == [0, 40]


def test_the_page_has_five_charts_and_fetches_nothing():
    sources = [
        value
        for _, attrs in Page(RESULT).tags
        for value in (attrs.get("src"), attrs.get("href"))
        if value
    ]
    assert len(sources) == 5
    for source in sources:
        svg = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"), validate=True)
        assert ElementTree.fromstring(svg).tag.endswith("svg")


def test_users_text_stays_text():
    name = '<script>alert("&amp;")</script>'
    page = Page(replace(EMPTY, files=(replace(NOTHING, input=name + "\udcff"),), warnings=(name,)))
    assert "script" not in dict(page.tags) and page.text.count(name) == 4


def multiqc_data(result, section):
    sections = map(json.loads, ReportFiles(multiqc="qc").contents(result))
    return next(one["data"] for one in sections if one["id"] == f"fiona_py_{section}")


def test_a_sample_name_and_a_command_stay_text():
    text = "<script>alert(1)</script>"
    result = replace(RESULT, sample_name=text, command=text, warnings=(text,))
    page = Page(result)
    assert "script" not in dict(page.tags) and page.text.count(text) == 4
    assert not any(b"<script" in file for file in ReportFiles(multiqc="qc").contents(result))


@pytest.mark.parametrize(
    ("inputs", "rows"),
    [
        (["L1/x.trimmed.fa", "L2/x.trimmed.fa"], ["x.trimmed", "x_input2"]),
        (["x.clean.1.fq", "x.clean.2.fq"], ["x.clean.1", "x_input2"]),
        (["x.R1.fq", "x.R2.fq"], ["x.R1", "x.R2"]),
    ],
)
def test_inputs_keep_their_rows_after_multiqc_has_cut_their_names(inputs, rows):
    result = replace(RESULT, files=tuple(replace(LANE, input=name) for name in inputs))
    assert list(multiqc_data(result, "stats")) == rows


def test_a_named_sample_has_one_row_for_all_its_files():
    result = replace(RESULT, files=(LANE, replace(LANE, changed_reads=750)), sample_name="A 1")
    ((name, row),) = multiqc_data(result, "stats").items()
    assert (name, row["changed_reads"], row["depth"], row["qv_after"]) == ("A_1", 50, 25, 48)


@pytest.mark.parametrize("result", [RESULT, EMPTY])
def test_multiqc_line_plots_get_pairs(tmp_path, result):
    reports = ReportFiles(multiqc=tmp_path / "new/qc")
    reports.make_folder()
    paths = reports.paths()
    assert all(path.parent.is_dir() and path.name.endswith("_mqc.json") for path in paths)
    sections = {section["id"]: section for section in map(json.loads, reports.contents(result))}
    assert len(sections) == len(paths)
    if result is RESULT:
        assert sections["fiona_py_positions"]["data"] == {"s": [[1, 260], [51, 1040]]}
        assert list(sections["fiona_py_stats"]["data"]) == ["s", "s_input2"]
    else:
        assert sections["fiona_py_positions"]["data"] == {}


@pytest.mark.parametrize(
    ("paths", "name"),
    [
        (("run/s_R1.FASTQ.gz", "-"), "s_R1"),
        (("/dev/fd/63", "s.1.fa"), "s.1"),
        (("-", "-"), "reads"),
        (("<b>.fq", "-"), "_b_"),
    ],
)
def test_sample_names(paths, name):
    assert sample_name(*paths) == name
