"""Blocks of work over threads."""

import threading

import pytest

from claimframe._core._parallel import map_blocks


def test_each_block_is_worked_once_and_the_results_keep_their_order():
    seen = []

    def work(block):
        seen.append(block)
        return block * block

    assert map_blocks(work, range(500)) == [block * block for block in range(500)]
    assert sorted(seen) == list(range(500))


def test_the_error_is_that_of_the_first_block_that_fails_however_late_it_does():
    later_has_failed = threading.Event()

    def work(block):
        if block == 0:
            later_has_failed.wait(0.5)
        later_has_failed.set()
        raise ValueError(f"block {block}")

    with pytest.raises(ValueError, match="block 0"):
        map_blocks(work, range(6))
