import json
import random

import pytest

from fiona_py.cli.map import command
from fiona_py.errors import OptionError
from fiona_py.mapper import run
from fiona_py.mapper.options import MapOptions
from tests.mapper.brute_force import repetitive_contigs, sample_reads
from tests.support import fasta_text, refusal, run_cli


@pytest.fixture
def inputs(tmp_path):
    rng = random.Random(0)
    contigs = repetitive_contigs(rng)
    reads = sample_reads(rng, contigs, 100, [50, 100], 0.05)
    (tmp_path / "ref.fa").write_text(fasta_text(enumerate(contigs)))
    (tmp_path / "reads.fa").write_text(fasta_text(enumerate(reads)))
    return tmp_path / "ref.fa", tmp_path / "reads.fa"


def options_of(monkeypatch, flags):
    calls = []
    monkeypatch.setattr(run, "map_reads", lambda *arguments, **_: calls.append(arguments[3]))
    command.main(["ref.fa", "reads.fq", "-o", "/dev/null", *flags], standalone_mode=False)
    return calls[0]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("-tc 3 -f -r", {}),
        (
            "-i 92.5 -rr 99 -mr 2 -ng",
            {"identity": 92.5, "recognition_rate": 99, "mutation_rate": 2, "gaps": False},
        ),
        (
            "-f -m 7 -pa -dr 1",
            {"strands": "forward", "max_hits": 7, "purge_ambiguous": True, "distance_range": 1},
        ),
        (
            "-r --unique",
            {"strands": "reverse", "max_hits": 1, "purge_ambiguous": True, "distance_range": 0},
        ),
        ("-ll 400 -le 0 -fl swift", {"library_length": 400, "library_error": 0, "filter": "swift"}),
        ("-s 11011 -t 2", {"filter": "swift", "shape": "11011", "threshold": 2}),
        ("-mN -tr 30 -ds", {"match_n": True, "trim": 30, "shrink": False}),
    ],
)
def test_the_flags_of_razers3_and_their_way_back_into_the_header(monkeypatch, flags, expected):
    options = options_of(monkeypatch, flags.split())
    assert options == MapOptions(**expected) == options_of(monkeypatch, options.as_flags())


@pytest.mark.parametrize(
    "flags",
    [
        "-i 49",
        "-i nan",
        "-rr 79",
        "-m 0",
        "-dr -1",
        "-s 0110",
        "-fl pigeonhole -t 2",
        "--unique -m 5",
    ],
)
def test_bad_values_name_their_flag(monkeypatch, flags):
    with pytest.raises(OptionError, match=flags.split()[-2]):
        options_of(monkeypatch, flags.split())


@pytest.mark.parametrize(
    ("flags", "estimate"), [("", "length and error"), ("-le 9", "length"), ("-ll 220", None)]
)
def test_what_is_not_given_of_the_library_is_estimated(monkeypatch, flags, estimate):
    calls = []
    monkeypatch.setattr(run, "map_reads", lambda *_, **settings: calls.append(settings["estimate"]))
    command.main(["ref.fa", "reads.fq", "-o", "/dev/null", *flags.split()], standalone_mode=False)
    assert calls == [estimate]


def test_errors_are_counted_without_rounding_trouble():
    assert [MapOptions(identity=i).errors_allowed(1000) for i in (90, 93, 99.9)] == [100, 70, 1]


def test_the_plan_comes_first_and_dask_gives_the_same_bytes(inputs, tmp_path):
    plain = run_cli("map", *inputs, "-nt", 1, "--json", tmp_path / "run.json")
    log = [line for line in plain.stderr.splitlines() if "kernels" not in line]
    assert log[0].startswith("plan for 1 worker")
    figures = json.loads((tmp_path / "run.json").read_text())
    assert 50 < figures["mapped_reads"] < figures["reads"] == 100
    records = [line for line in plain.stdout.splitlines() if not line.startswith("@")]
    assert len(records) == figures["hits"] + 100 - figures["mapped_reads"]

    pytest.importorskip("distributed")
    flags = ["--cluster", "local", "-tc", 2, "--memory", "1G", "--tmp-dir", tmp_path / "work"]
    assert run_cli("map", *inputs, *flags).stdout == plain.stdout
    assert not list((tmp_path / "work").iterdir())


def test_contigs_of_the_same_name_are_refused(inputs, tmp_path):
    inputs[0].write_text(">a\nACGT\n>a\nTTTT\n")
    assert "both named 'a'" in refusal("map", *inputs, "-o", tmp_path / "hits.sam")
    assert not (tmp_path / "hits.sam").exists()
