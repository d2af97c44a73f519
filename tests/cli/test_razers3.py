"""fiona-razers3 beside Debian's razers3, on reads whose alignments leave no choice."""

import logging
import random
import re
import subprocess
from itertools import zip_longest
from pathlib import Path

import pysam
import pytest

from fiona_py.cli import razers3
from fiona_py.errors import OptionError
from fiona_py.mapper import run
from fiona_py.mapper.output import razers_format
from fiona_py.mapper.razers3 import amos, matches
from tests.mapper.brute_force import random_text
from tests.support import (
    fasta_text,
    fastq_text,
    refusal,
    require_tool,
    reverse_complement,
    run_cli,
)

SINGLE, PAIRED = ["ref.fa", "reads.fq"], ["ref.fa", "1.fq", "2.fq"]


def substituted(bases, *places):
    for at in places:
        bases = bases[:at] + "CGTA"["ACGT".index(bases[at])] + bases[at + 1 :]
    return bases


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    """Small lots too, so that every format is written in several."""
    rng = random.Random(1)
    one, two = random_text(rng, 1500), random_text(rng, 900)
    unit, rc = one[100:160], reverse_complement
    one = (
        one[:20]
        + substituted(unit, 30)
        + one[80:728]
        + "ACGTC"
        + one[733:928]
        + "ACGTC"
        + one[933:]
    )
    two = two[:50] + rc(unit) + two[110:200] + substituted(unit, 7, 40) + two[260:]
    reads = [
        two[300:360],
        unit,
        random_text(rng, 60),
        substituted(rc(one[300:360]), 5),
        one[700:730] + one[731:761],
        rc(one[900:930] + "T" + one[930:960]),
        one[910:980],
        substituted(one[200:260], 3, 20),
        one[450:470] + "N" + one[471:510],
    ]
    pairs = [
        (rc(one[at + 160 : at + 220]), substituted(one[at : at + 60], 9)) for at in (1200, 400)
    ]
    pairs += [(unit, rc(one[250:310])), (reads[2], reads[0]), (two[500:560], rc(two[680:740]))]
    monkeypatch.chdir(tmp_path)
    Path("ref.fa").write_text(fasta_text([("one first", one), ("two", two)]))
    for name, column in zip(
        [*SINGLE[1:], *PAIRED[1:]], [reads, *zip(*pairs, strict=True)], strict=True
    ):
        records = (
            (f"r{at} note", bases, "".join("!" if b == "N" else rng.choice("5AI") for b in bases))
            for at, bases in enumerate(column)
        )
        Path(name).write_text(fastq_text(records))
    monkeypatch.setattr(run, "BLOCK_BASES", 250)
    monkeypatch.setattr(run, "_MOST_SORTING_BYTES", 1200)
    monkeypatch.setattr(razers_format, "_BYTES_AT_ONCE", 150)
    monkeypatch.setattr(matches, "_BASES_AT_ONCE", 100)
    monkeypatch.setattr(amos, "_BASES_AT_ONCE", 310)
    monkeypatch.setattr(razers3, "log_to_stderr", lambda level: None)


def ours(*arguments):
    razers3.command.main(list(arguments), standalone_mode=False)


def both(extension, flags, files, original="razers3"):
    """The text that we write, and the original's."""
    words = [*flags.split(), *files]
    subprocess.run([require_tool(original), "-o", f"theirs.{extension}", *words], check=True)
    ours("-o", f"ours.{extension}", *words)
    return [Path(f"{who}.{extension}") for who in ("ours", "theirs")]


@pytest.mark.parametrize("files", [SINGLE, PAIRED], ids=["single", "paired"])
@pytest.mark.parametrize(
    ("extension", "flags"),
    [
        ("razers", ""),
        ("razers", "-a -tc 0"),
        ("razers", "-so 1 -pf 1 -gn 1 -rn 1 -a"),
        ("razers", "-rn 2 -ng -tr 40"),
        ("razers", "-rn 3 --full-readid -dr 0 -f"),
        ("razers", "--full-readid -fl swift --unique -m 7"),
        ("fa", ""),
        ("fasta", "-pf 1 -so 1 --unique"),
        ("eland", ""),
        ("eland", "-ng -so 1 --full-readid"),
        ("eland", "-rn 2"),
    ],
)
def test_the_text_formats_are_the_originals(extension, flags, files):
    def rows(path):
        """Without a pair's ID, which is arbitrary."""
        lines = [line.split("\t") for line in path.read_text().splitlines()]
        return [f[:8] + f[9:] if extension == "razers" else f for f in lines]

    found, expected = map(rows, both(extension, flags, files))
    assert found == expected
    assert len(found) >= 4


@pytest.mark.parametrize("files", [SINGLE, PAIRED], ids=["single", "paired"])
@pytest.mark.parametrize(("extension", "flags"), [("sam", ""), ("bam", "-so 1"), ("sam", "-tr 40")])
def test_sam_has_the_originals_hits_and_no_unmapped_read(extension, flags, files):
    def read(path):
        with pysam.AlignmentFile(path) as alignments:
            return [record.to_string().split("\t") for record in alignments]

    def hits(records):
        """The original's primary hit is its leftmost, and its MAPQ is always 255."""
        return [[f[0], int(f[1]) & ~256, *f[2:4], *f[5:9], *f[11:]] for f in records]

    def reads(records):
        return {(f[0], *f[9:11]) for f in records if f[9] != "*"}

    found, expected = map(read, both(extension, flags, files))
    order = list if "-so" in flags else sorted
    assert order(hits(found)) == order(hits(expected))
    assert reads(found) == reads(expected)
    assert len(found) >= 8


def test_gff_is_that_of_razers_1_since_razers3_leaves_the_file_empty():
    found, expected = (path.read_text() for path in both("gff", "-i 95", SINGLE, "razers"))
    lines = found.splitlines()
    assert [line for line in lines if "M1" not in line] == expected.replace(
        " note", ""
    ).splitlines()
    assert [line.split("\t")[8] for line in lines if "M1" in line] == [
        "ID=r4;unique;cigar=30M1D30M",
        "ID=r5;unique;cigar=30M1I30M;mutations=31A",
    ]


@pytest.mark.parametrize("files", [SINGLE, PAIRED], ids=["single", "paired"])
def test_amos_messages_are_the_originals(files):
    def messages(path):
        """The first names the program, and we put each fragment next to its reads."""
        return sorted(re.split(r"(?m)^(?={[UFRC])", path.read_text())[2:], key=lambda m: m[:4])

    found, expected = map(messages, both("afg", "", files))
    assert found == expected
    assert sum(message.count("{TLE") for message in found) >= 8


def test_mismatch_patterns_are_the_originals():
    subprocess.run([require_tool("razers3"), "-ng", "-mf", "theirs", *SINGLE], check=True)
    ours("-ng", "-mf", "ours", "-ed", "rates", *SINGLE)
    patterns = [line.split("\t") for line in Path("theirs").read_text().splitlines()]
    assert Path("ours").read_text() == Path("theirs").read_text()
    (line,) = Path("rates").read_text().splitlines()
    rates = list(map(float, line.split("\t")))
    columns = zip_longest(*patterns)
    assert rates == pytest.approx([c.count("1") / len(patterns) for c in columns], rel=1e-5)


def test_mismatch_patterns_ignore_gaps_and_error_rates_do_not():
    subprocess.run([require_tool("razers3"), "-mf", "theirs", *SINGLE], check=True)
    ours("-mf", "ours", "-ed", "rates", *SINGLE)
    found, expected = (Path(name).read_text().splitlines() for name in ("ours", "theirs"))
    assert [line.split()[:60] for line in found] == [line.split()[:60] for line in expected]
    assert max(line.count("1") for line in found) > 15
    rates = map(float, Path("rates").read_text().split("\t"))
    assert [at for at, rate in enumerate(rates) if rate] == [3, 5, 7, 20, 30, 40]


def test_the_flags_that_the_originals_help_leaves_out(capsys):
    found, expected = both("razers", "-ga -dr -1", SINGLE)
    assert found.read_text() == expected.read_text()
    ours("--full-help")
    assert "--mismatch-file" in capsys.readouterr().out


def test_every_flag_of_the_original_is_taken(caplog):
    page = subprocess.run([require_tool("razers3"), "--help"], capture_output=True, text=True)
    listed = set(re.findall(r"(?m)^    (?:(-\w+), )?(--[\w-]+)", page.stdout))
    taken = {name for option in razers3.command.params for name in option.opts}
    assert {name for pair in listed for name in pair} - taken == {"", "-h", "--help"}
    with caplog.at_level(logging.WARNING):
        ours("-rl", "500", "-amms", "-1", "-s", "1111", *SINGLE)
    assert [message.split()[0] for message in caplog.messages] == ["-rl", "-amms", "-s"]


def test_the_default_output_is_named_after_the_reads_and_the_run_is_silent():
    finished = run_cli(*SINGLE, entry="razers3")
    assert (finished.stdout, "plan" in finished.stderr) == ("", False)
    piped = run_cli(
        "-o", "-", "-tc", 2, "ref.fa", "-", entry="razers3", input=Path("reads.fq").read_text()
    )
    assert piped.stdout == Path("reads.fq.razers").read_text() != ""


def test_an_unknown_extension_is_refused():
    with pytest.raises(OptionError, match=r"\.eland"):
        ours("-o", "hits.txt", *SINGLE)


@pytest.mark.parametrize("flags", ["-so 1", "-oc 1", "-mf x", "--sort-order=1", "-a"])
def test_map_does_not_misread_the_flags_that_it_lacks(flags):
    assert flags.split()[0].split("=")[0] in refusal("map", *flags.split(), *SINGLE, expect=2)
