"""Any options in or beyond their ranges give whole output or a refusal, and never a crash.

The options are taken from the commands themselves, so a new one is drawn too. `make bounds` runs
this with bounds checks. Set OPTION_DRAWS to draw more than CI does.
"""

import json
import os
import random
from pathlib import Path

import click
import pysam
import pytest

from fiona_py.cli import options, razers3
from fiona_py.cli.main import commands
from fiona_py.errors import FionaError
from tests.support import fasta_text, fastq_text, parse_records, random_bases

pytestmark = [
    pytest.mark.kernel,
    pytest.mark.whole_runs,
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

DRAWS = int(os.environ.get("OPTION_DRAWS", 24))
COUNTS = [0, 1, 2, 3, 5, 8, 16, 31, 32, 33, 64, 100, 1000]
FRACTIONS = [0, 1e-9, 0.001, 0.01, 0.05, 0.1, 0.3, 0.5, 1, 2, 30]
EXTREMES = {int: [-1, 2**31, 2**63, 10**30], float: [-1, 1e-300, 1e18, 1e300, "nan", "inf"]}
RATES = [0, 1e-6, 0.005, 0.05, 0.1]
SEED_LENGTHS = [0, 1, 6, 8, 11, 15, 19, 28, 29, 40]
IDENTITIES = [50, 70, 80, 90, 95, 99, 100]
# By command and flag, where the values above would mostly be refused.
VALUES = {
    "correct --genome-length": [1, 100, "4k", "5m", "3g", "1t"],
    "correct --error-rate": [0, 1e-9, 0.01, 0.1, 0.5, 1],
    "correct --min-variant-fraction": [0.005, 0.01, 0.1, 0.5],
    "correct --protect": ["1", "1-8", "R2:1-12", "end:1-6", "1-100000", "end:1-100000", "9-2"],
    "correct --iterations": [0, 1, 2, 3, 12],
    "correct --from-level": SEED_LENGTHS,
    "correct --to-level": SEED_LENGTHS,
    "correct --kmer-repeat-ratio": [0, 0.01, 0.5, 1],
    "correct --indel-length": [0, 0, 1, 2, 100],
    "map --percent-identity": IDENTITIES,
    "map --recognition-rate": [50, 80, 99, 99.999, 100],
    "map --shape": ["1", "11", "1110111", "1" * 14, "1" + "0" * 20 + "1"],
    "razers3 --percent-identity": IDENTITIES,
    "razers3 --recognition-rate": [50, 80, 99, 100],
    "razers3 --shape": ["11", "1110111"],
    "rabema --percent-identity": IDENTITIES,
    "homology --kmer-length": [2, 6, 10, 31, 32, 33, 50, 63, 64],
    "homology --mismatches": [0, 1, 2, 3, 4],
    "simulate -d": RATES,
    "simulate -i": RATES,
    "simulate -s": RATES,
    "simulate -q": ["!", "5", "~"],
    "simulate --snp-rate": RATES,
    "simulate --indel-rate": RATES,
    "simulate --fragment-length": [200, 500, 4000, 10**6],
}
# Large values of these ask for hours of work, which is no fault.
AMOUNTS_OF_WORK = {"correct --iterations", "simulate -n", "simulate -r", "simulate --depth"}
READ_LENGTHS = {"illumina": 100, "ion-torrent": 150, "nanopore-r10": 700}
SET_BY_THE_TEST = {"workers", "thread_count", "memory", "resume"}
COMMANDS = {name: commands.get_command(None, name) for name in commands.list_commands(None)}
COMMANDS["razers3"] = razers3.command


def run(*arguments):
    commands.main([*map(str, arguments), "-nt", "1"], standalone_mode=False)


def drawn_runs(name):
    """(platform, options): each option alone at both ends of its range, then random mixtures."""
    offered = {
        max(option.opts, key=len): option
        for option in COMMANDS[name].params
        if isinstance(option, click.Option) and option.expose_value
        if option.name not in SET_BY_THE_TEST
    }
    for flag, option in offered.items():
        if option.is_flag:
            yield "ion-torrent", [flag]
        elif values := values_of(f"{name} {flag}", option, wants_extremes=False):
            yield from (("ion-torrent", [flag, value]) for value in (values[0], values[-1]))
    for seed in range(DRAWS):
        generator, words = random.Random(f"{name} {seed}"), []
        for flag, option in offered.items():
            if generator.random() < min(0.5, 5 / len(offered)):
                values = values_of(f"{name} {flag}", option, generator.random() < 0.15)
                if option.is_flag:
                    words.append(flag)
                elif values:
                    words += [flag, generator.choice(values)]
        yield generator.choice(list(READ_LENGTHS)), words


def values_of(key, option, wants_extremes):
    """None for files and free text."""
    if isinstance(option.type, click.Choice):
        return list(option.type.choices)
    is_whole = isinstance(option.type, click.types.IntParamType)
    if not is_whole and not isinstance(option.type, click.types.FloatParamType):
        return VALUES.get(key, [1, 500, "3k"] if option.type is options.BASES else None)
    if wants_extremes and key not in AMOUNTS_OF_WORK:
        return EXTREMES[int if is_whole else float]
    return VALUES.get(key, COUNTS if is_whole else FRACTIONS)


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    """Reads of three platforms from a genome with repeats, with the odd reads of a real run."""
    folder = tmp_path_factory.mktemp("inputs")
    unit = random_bases(300, 1)
    pieces = [unit, "A" * 25, unit[:140] + "C" + unit[141:], "CA" * 30, "N" * 12, unit]
    contig = "".join(random_bases(350, 10 + i) + piece for i, piece in enumerate(pieces))
    genome = folder / "genome.fa"
    genome.write_text(fasta_text([("long", contig), ("short", random_bases(1200, 2))]))
    odd = ["", "A", "N" * 80, "G" * 150, "AC" * 60, contig[:7], contig[:64], random_bases(90, 3)]
    for platform, length in READ_LENGTHS.items():
        reads, shape = folder / f"{platform}.fq", ["--preset", platform, "-m", length]
        shape += ["--paired"] * (platform == "illumina")
        variants = "--snp-rate", 0.003, "--indel-rate", 0.001, "-N", 2
        run("simulate", "-f", genome, *shape, *variants, "--depth", 15, "-o", reads)
        few = parse_records(reads.read_text())[: 4000 // length]
        (folder / f"{platform}.few.fq").write_text(fastq_text(few))
        run(
            "map", genome, folder / f"{platform}.few.fq", "-i", 90, "-o", folder / f"{platform}.sam"
        )
        run("correct", reads, folder / f"{platform}.out.fq")
        extra = [(f"odd{i // 2}/{1 + i % 2}", text, "#" * len(text)) for i, text in enumerate(odd)]
        (folder / f"{platform}.odd.fq").write_text(reads.read_text() + fastq_text(extra))
        (folder / f"{platform}.few.odd.fq").write_text(fastq_text(few + extra))
    return folder


def names_in(path):
    return [header.split()[0] for header, _, _ in parse_records(Path(path).read_text())]


def try_correct(genome, reads, drawn):
    run("correct", f"{reads}.odd.fq", "out.fq", *drawn)
    assert names_in("out.fq") == names_in(f"{reads}.odd.fq")
    assert all(len(read[1]) == len(read[2]) for read in parse_records(Path("out.fq").read_text()))


def try_map(genome, reads, drawn):
    def primaries(words):
        run("map", genome, f"{reads}.few.odd.fq", "-o", "out.sam", *words)
        with pysam.AlignmentFile("out.sam") as hits:
            return [hit for hit in hits if not hit.is_secondary]

    every = primaries(word for word in drawn if word != "--no-unmapped")
    assert len(every) == len(names_in(f"{reads}.few.odd.fq"))
    if "--no-unmapped" in drawn:
        assert len(primaries(drawn)) == sum(not hit.is_unmapped for hit in every)


def try_razers3(genome, reads, drawn):
    output = "out." + random.Random(str(drawn)).choice(
        ["razers", "sam", "bam", "fa", "eland", "gff", "afg"]
    )
    Path(output).unlink(missing_ok=True)
    arguments = genome, f"{reads}.few.odd.fq", "-o", output, "-mf", "marks", "-ed", "rates", *drawn
    razers3.command.main(list(map(str, arguments)), standalone_mode=False)
    assert Path(output).exists()


def try_homology(genome, reads, drawn):
    run("homology", genome, "-o", "table.hom", *drawn)
    try_map(genome, reads, ["--compressive", "table.hom"])


def try_simulate(genome, reads, drawn):
    source = [] if "--random-genome" in drawn else ["-f", genome]
    amount = [] if "--depth" in drawn else ["-n", 30]
    run("simulate", *source, *amount, "-o", "out.fq", "--sam", "out.sam", *drawn)
    with pysam.AlignmentFile("out.sam") as truth:
        assert sum(1 for _ in truth) == len(names_in("out.fq"))


def figures_of(*arguments):
    run(*arguments, "--json", "out.json")
    return json.loads(Path("out.json").read_text())


def try_gain(genome, reads, drawn):
    files = "-g", genome, "--pre", f"{reads}.odd.fq", "--post", f"{reads}.odd.fq"
    if len(drawn) % 2:
        files = "-g", genome, "--pre", f"{reads}.fq", "--post", f"{reads}.out.fq"
    assert (figures_of("gain", *files, "--correction-log", "log", *drawn)["gain"] or 0) <= 100


def try_score(genome, reads, drawn):
    figures = figures_of("score", f"{reads}.few.fq", f"{reads}.sam", *drawn)["mapping"]["overall"]
    assert figures["reads"] == len(names_in(f"{reads}.few.fq"))


def try_rabema(genome, reads, drawn):
    figures = figures_of("rabema", genome, f"{reads}.few.fq", f"{reads}.sam", *drawn)
    assert figures["reads"] == len(names_in(f"{reads}.few.fq"))


RUNS = {
    "correct": try_correct,
    "gain": try_gain,
    "simulate": try_simulate,
    "map": try_map,
    "razers3": try_razers3,
    "score": try_score,
    "homology": try_homology,
    "rabema": try_rabema,
}


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - {"compile"}))
def test_drawn_options_give_whole_output_or_a_refusal(name, inputs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        razers3, "log_to_stderr", lambda level: None
    )  # which would outlast the test
    finished, faults = 0, []
    runs = list(drawn_runs(name))
    for platform, drawn in runs:
        reads = inputs / platform
        print(name, reads.name, *drawn, flush=True)
        try:
            RUNS[name](inputs / "genome.fa", reads, drawn)
            finished += 1
        except (FionaError, click.UsageError):
            pass
        except Exception as error:
            faults.append(f"{name} {reads.name} {' '.join(map(str, drawn))}: {error!r}")
    assert not faults, "\n".join(faults)
    assert finished >= len(runs) / 3, "too many draws are refused to test much"
