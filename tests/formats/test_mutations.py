"""Damaged forms of valid files give a result or our own error, and nothing else."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.parsers import PARSERS, TOKENS
from ccm_cli import CcmError

EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 40), st.sampled_from(TOKENS) | st.binary(max_size=6)),
    min_size=1,
    max_size=4,
)


@pytest.mark.parametrize("name", PARSERS)
def test_the_unchanged_sample_is_accepted(name):
    parse, sample = PARSERS[name]
    assert parse(sample) is not None


@pytest.mark.parametrize("name", PARSERS)
@settings(max_examples=60)  # `make fuzz` goes on from here
@given(edits=EDITS)
def test_a_mutated_file_never_crashes(name, edits):
    parse, content = PARSERS[name]
    for place, removed, inserted in edits:
        at = int(place * len(content))
        content = content[:at] + inserted + content[at + removed % 13 * (removed > 20) :]
    with contextlib.suppress(CcmError):
        assert parse(content) is not None
