"""What release 0.1.0 stored still opens, and programs that read its reports can read ours."""

import hashlib
import json
import logging
import os
import tarfile

import edlib
import pytest

from fiona_py import Homolog, HomologyTable, correct_file
from fiona_py.cli.main import commands
from tests.support import PROJECT, parse_records, reverse_complement

STORED = PROJECT / "tests/stored"
READS, GENOME = PROJECT / "data/reads.fq", PROJECT / "data/genome.fa"
REPORTED_RUNS = {
    "correct": [READS, "c.fq"],
    "gain": ["-g", GENOME, "--pre", READS, "--post", "c.fq"],
    "simulate": ["-f", GENOME, "-n", 200, "-o", "s.fq"],
    "map": [GENOME, READS, "-o", "hits.sam"],
    "score": [READS, "hits.sam"],
    "rabema": [GENOME, READS, "hits.sam"],
}


def errors_in(records):
    genome = "".join(GENOME.read_text().splitlines()[1:])
    strands = genome + reverse_complement(genome)
    return sum(edlib.align(bases, strands, "HW")["editDistance"] for _, bases, _ in records)


def test_a_work_folder_of_the_first_release_is_found_and_finished(tmp_path, caplog):
    reads, output = tmp_path / "reads.fq", tmp_path / "out.fq"
    reads.write_text("".join(READS.read_text().splitlines(keepends=True)[:1600]))
    digest = hashlib.sha256(f"{os.getuid()}\0{output}".encode()).hexdigest()
    folder = tmp_path / f"work/fiona-py-{digest[:16]}"
    folder.mkdir(mode=0o700, parents=True)
    with tarfile.open(STORED / "work-folder-1.tar.xz") as archive:
        archive.extractall(folder, filter="data")

    with caplog.at_level(logging.INFO, "fiona_py"):
        result = correct_file(reads, output, tmp_dir=folder.parent, resume=True, workers=1)

    assert "resuming after round 1" in caplog.text and len(result.rounds) > 1
    before, after = (parse_records(path.read_text()) for path in (reads, output))
    assert [record[0] for record in after] == [record[0] for record in before]
    assert errors_in(after) < errors_in(before) / 3
    assert not list(folder.parent.iterdir())


def kinds_of(value, path=""):
    """(path, JSON type) of all values. Keys that are numbers count as places in a list."""
    if value is None:
        return set()
    kinds = {(path, "number" if type(value) in (int, float) else type(value).__name__)}
    if isinstance(value, dict):
        for key, item in value.items():
            kinds |= kinds_of(item, f"{path}/{'*' if key.lstrip('-').isdigit() else key}")
    elif isinstance(value, list):
        kinds = kinds.union(*(kinds_of(item, f"{path}/*") for item in value))
    return kinds


@pytest.mark.parametrize("name", REPORTED_RUNS)
def test_reports_keep_every_key_of_the_first_release(name, tmp_path, monkeypatch):
    def run(command, *more):
        arguments = [command, *REPORTED_RUNS[command], "-nt", 1, *more]
        commands.main(list(map(str, arguments)), standalone_mode=False)

    monkeypatch.chdir(tmp_path)
    if name == "gain":
        run("correct")
    if name in ("score", "rabema"):
        run("map")
    run(name, "--json", "report.json")
    old = json.loads((STORED / f"reports-1/{name}.json").read_text())
    new = json.loads((tmp_path / "report.json").read_text())
    assert new["format"] == old["format"]
    assert kinds_of(old) - kinds_of(new) == set()


def test_a_homology_table_of_the_first_release_opens_and_maps(tmp_path):
    genome, table = STORED / "homology-1/genome.fa", STORED / "homology-1/genome.homology"
    assert HomologyTable(table).homologs("one", 250) == [
        Homolog("one", 500, False, 1),
        Homolog("two", 132, True, 0),
    ]
    reads, hits = tmp_path / "reads.fa", tmp_path / "hits.razers"
    reads.write_text(f">read\n{genome.read_text().split()[1][220:320]}\n")
    arguments = ["map", genome, reads, "--compressive", table, "-nt", 1, "-o", hits]
    commands.main(list(map(str, arguments)), standalone_mode=False)
    assert [line.split()[3:] for line in hits.read_text().splitlines()] == [
        ["F", "one", "220", "320", "100"],
        ["R", "two", "112", "212", "100"],
        ["F", "one", "470", "570", "99"],
    ]
