from fiona_py import correct_sequences
from fiona_py.compile_ahead import signature_of
from fiona_py.correct.call.reads import vote_on_reads
from tests.cli.small_sample import noisy_reads


def test_the_votes_annotations_are_the_types_that_it_is_called_with():
    """Or else it is compiled ahead in vain. An array of rows is `Annotated[Int64s, 2]`."""
    correct_sequences([bases for _, bases, _ in noisy_reads()])
    assert signature_of(vote_on_reads) in vote_on_reads.signatures
