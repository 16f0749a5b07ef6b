"""Drafts, and the errors of writing."""

import errno

import pytest

from sionna_sscm._files import check_folder, filling, replacing


@pytest.mark.parametrize("write", [replacing, filling])
def test_the_next_run_removes_its_own_killed_draft_and_no_other(tmp_path, write):
    killed = [write(tmp_path / name) for name in ("own", "other")]
    own, other = (each.__enter__() for each in killed)
    own.touch()
    other.touch()
    check_folder("folder", tmp_path, overwrite=False)
    with write(tmp_path / "own") as draft:
        draft.touch()
    assert set(tmp_path.iterdir()) == {tmp_path / "own", other}


@pytest.mark.parametrize("write", [replacing, filling])
def test_a_write_error_names_the_users_file(tmp_path, write):
    with pytest.raises(OSError, match="write .*mine: No space"), write(tmp_path / "mine") as draft:
        raise OSError(errno.ENOSPC, "No space left on device", str(draft))
    assert not list(tmp_path.iterdir())
