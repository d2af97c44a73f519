import gzip
import json
import re
import shlex

import pytest

from fiona_py.errors import FionaError
from fiona_py.simulate.options import GenomeModel, ReadModel
from fiona_py.simulate.run import SimulationFiles, simulate
from tests.simulate.support import make_reads
from tests.support import PROJECT, fasta_text, parse_records, random_bases, refusal, run_cli

GENOME = fasta_text([("chr_1 a comment", random_bases(5000))])


def test_curesims_flags_and_names(tmp_path):
    flags = "-n 40 -r 2 -m 60 -sd 0 -d 0.02 -i 0 -s 0.01 -N 0 -q I -ui -us -skip -f - -o -"
    reports = "--log log.txt --json s.json --diagrams d.png"
    done = run_cli("simulate", *f"{flags} {reports}".split(), input=GENOME, cwd=tmp_path)
    records = parse_records(done.stdout)
    for serial, (name, bases, qualities) in enumerate(records, 1):
        place = r"chr\.1_\d+_[01]_0_0_\d+_\d+" if serial <= 40 else "random_0_0_1_0_0_0"
        assert re.fullmatch(f"{place}_{serial}", name)
        assert (len(bases), qualities) == (60, "I" * 60)
    figures = json.loads((tmp_path / "s.json").read_text())
    assert (figures["reads"], figures["random_reads"], figures["bases"]) == (40, 2, 2400)
    assert re.search(r"deletion +0.02000", (tmp_path / "log.txt").read_text())
    assert re.search(r"bases +2400", done.stderr)
    assert (tmp_path / "d.png").read_bytes().startswith(b"\x89PNG")


def test_a_preset_with_mates_in_two_files(tmp_path):
    flags = "--preset illumina -m 100 -n 30 -f - -o 1.fq.gz -p 2.fa"
    run_cli("simulate", *flags.split(), input=GENOME, cwd=tmp_path)
    first = parse_records(gzip.decompress((tmp_path / "1.fq.gz").read_bytes()).decode())
    second = parse_records((tmp_path / "2.fa").read_text())
    assert [name.replace("/1", "/2") for name, *_ in first] == [name for name, *_ in second]
    assert {len(bases) for _, bases, _ in first + second} == {100}
    assert len(set(first[0][2])) > 10


def test_a_seed_gives_the_same_bytes_whatever_the_workers(tmp_path):
    def output(**options):
        files = {"truth": "truth.bam"}
        make_reads(tmp_path, {"a": random_bases(5000)}, reads=15_000, files=files, **options)
        return (tmp_path / "reads.fq").read_bytes(), (tmp_path / "truth.bam").read_bytes()

    assert output(seed=5, workers=1) == output(seed=5, workers=3) != output(seed=6)


def test_the_command_in_data_makes_the_sample(tmp_path):
    text = (PROJECT / "data/README.md").read_text().replace("\\\n", "")
    (tmp_path / "data").mkdir()
    run_cli(*shlex.split(re.search("^fiona-py (simulate .*)", text, re.M)[1]), cwd=tmp_path)
    for name in ("data/genome.fa", "data/reads.fq"):
        assert (tmp_path / name).read_bytes() == (PROJECT / name).read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-n 5 --depth 5", "not both"),
        ("-d 0.2 -s 0.2", "the sum of -d, -i and -s"),
        ("-s nan", "-s must be from"),
        ("-q 40", "one quality character"),
        ("-q I --real-qualities", "not both"),
        ("--fragment-length 300", "need --paired"),
    ],
)
def test_bad_options(flags, message):
    assert message in refusal("simulate", "-f", "x.fa", "-o", "-", *flags.split(), expect=2)


@pytest.mark.parametrize(
    ("text", "genome", "message"),
    [
        ("", {}, "the reference is empty"),
        (">a\nACGT\n", {}, "too few for reads of 200"),
        (GENOME + ">chr.1\nACGT\n", {}, "rename one"),
        (GENOME.replace("chr", "c" * 250), {}, "shorten the contigs' names"),
        (GENOME, {"repeat_copies": 2}, "give --genome-out"),
        ("@r\nACGT\n+\nIIII\n", {"snp_rate": 0.01}, "need a FASTA genome"),
        ("@r\nACGT\n+\nII\n", {}, "record 1"),
    ],
)
def test_bad_input_leaves_no_output(tmp_path, text, genome, message):
    (tmp_path / "in").write_text(text)
    truth = tmp_path / "truth.bam" if text.startswith(">") else None
    files = SimulationFiles(reads=tmp_path / "out.fq", truth=truth)
    with pytest.raises(FionaError, match=message):
        simulate(tmp_path / "in", files, ReadModel(), GenomeModel(**genome))
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
