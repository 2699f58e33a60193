"""The benchmarks that edit the source still find their places in it."""

import pytest
from bench import ROOT
from chaos_tables import SAFEGUARDS


@pytest.mark.parametrize("safeguard", SAFEGUARDS, ids=lambda safeguard: safeguard.name)
def test_a_safeguard_that_chaos_is_run_without_stands_once_in_the_source(safeguard):
    assert len(safeguard.places(ROOT)) == 1
