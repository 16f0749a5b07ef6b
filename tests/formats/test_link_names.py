import csv

import numpy as np
import pytest

from sionna_sscm.cli import main
from sionna_sscm.formats import read_link_names, read_rays, write_rays

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

HEADER = "delay_ns,power_db,phase_rad,aod_deg,zod_deg,aoa_deg,zoa_deg,distance_m,los"


@pytest.fixture
def table(tmp_path):
    def with_names(heading, names, paths=2):
        rows = [
            f"{name},{100 * (n + 1) + p},{-90 - p},0,0,90,0,90,20,0"
            for n, name in enumerate(names)
            for p in range(paths)
        ]
        (path := tmp_path / "paths.csv").write_text(
            "\n".join([f"{heading},{HEADER}", *rows]), "utf-8"
        )
        return path

    return with_names


def first_delays(path, **options):
    return np.round(1e7 * read_rays(path, **options).delays[:, 0, 0, 0]).tolist()


def test_all_columns_name_a_link_together(table):
    path = table("tx,RX,time_s", ["2,1,0.5", "1,10,0.5", "1,9,0.5", "1,9,0"])
    assert first_delays(path) == [4, 3, 2, 1]
    assert read_link_names(path) == {
        "tx": ["1", "1", "1", "2"],
        "RX": ["9", "9", "10", "1"],
        "time_s": ["0", "0.5", "0.5", "0.5"],
    }
    path = table("floor,desk", ["a,1", "b,1", "a,2"])
    assert first_delays(path, columns={"floor": "link", "desk": "link"}) == [1, 2, 3]


def test_a_merge_is_never_silent(table):
    with pytest.warns(match="'floor' are left out"), pytest.warns(match="differ in 'floor'"):
        read_rays(table("floor,rx", ["a,1", "b,1", "a,2", "b,2"]))
    with pytest.warns(UserWarning, match="start again.*2 links"):
        read_rays(table("run", [1, 2, 1, 2]))


def test_a_name_is_text(table):
    assert first_delays(table("link", ["#1", "%2", "car\u00a0park", "car  park", "nan"])) == [
        1,
        2,
        3,
        5,
    ]
    with pytest.warns(UserWarning, match="both '1.10' and '1.1'"):
        assert first_delays(table("link", ["1.10", "1.1"])) == [1, 2]
    path = table("link", ["hall"])
    path.write_text(path.read_text() + "\nTotal,201,-181,0,0,180,0,180,40,0")
    with pytest.raises(ValueError, match="line 4 is a row of totals"):
        read_rays(path)


def test_written_names_stay_text_and_come_back(table, tmp_path):
    names = {
        "tx": ["=1+1", "007", "1e3", "Mar 3", "hall, east", "Küche"],
        "@desk": ["'a", "-b", "c", "2", "TRUE", "nan"],
    }
    rays, path = read_rays(table("link", range(6))), tmp_path / "named.csv"
    write_rays(rays, path, link_names=names)
    assert main(["convert", str(path), str(tmp_path / "again.tsv")]) == 0
    assert read_link_names(tmp_path / "again.tsv") == names
    np.testing.assert_allclose(read_rays(tmp_path / "again.tsv").delays, rays.delays)
    cells = list(csv.reader(path.read_text("utf-8-sig").splitlines()))
    assert [row[0] for row in cells[1::2]] == [
        "'=1+1",
        "'007",
        "'1e3",
        "'Mar 3",
        "hall, east",
        "Küche",
    ]
    assert cells[0][1] == "link: @desk"
    with pytest.raises(ValueError, match="merge"):
        write_rays(rays, tmp_path / "same.csv", link_names=["a"] * 6)


def test_max_paths_keeps_the_strongest_and_the_total_power(table):
    path = table("link", [0, 1], paths=5)
    whole, cut = read_rays(path), read_rays(path, max_paths=2)
    np.testing.assert_allclose(cut.delays, whole.delays[..., :2])
    np.testing.assert_allclose(cut.link_loss_db, whole.link_loss_db)


def test_names_in_an_unknown_code_page_stay_apart_and_draw_a_warning(tmp_path):
    rows = "link,delay_ns,power_db\nЃ,100,-90\nЌ,200,-95\n"
    (tmp_path / "old.csv").write_bytes(rows.encode("cp1251"))
    with pytest.warns(UserWarning, match="save it as UTF-8"):
        assert len(set(read_link_names(tmp_path / "old.csv")["link"])) == 2
