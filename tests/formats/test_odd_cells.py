"""One odd cell costs no more than itself, and a word means the same in every table."""

import struct

import numpy as np
import pytest
from pattern_files import FILES
from scipy.io import savemat

from sionna_sscm.formats import read_link_names, read_pattern, read_rays
from sionna_sscm.formats.measurements import read_cases

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("delimiter", "\t,;")
@pytest.mark.parametrize("is_first", [False, True])
@pytest.mark.parametrize(
    "notes",
    [
        {5: '"behind the bus'},
        {19: '"in the last row'},
        dict.fromkeys(range(1, 9), '"'),
        {2: '"open', 6: 'a 5" pipe'},
        {3: '"two\nlines"', 4: '"three\n\nlines, ""quoted"""', 9: '"stray'},
    ],
)
def test_a_quote_swallows_no_row(tmp_path, notes, is_first, delimiter):
    rows = [["link", "delay_ns", "power_db", "note"]]
    rows += [[n // 5, 400 + n, -90 - n, notes.get(n, "ok")] for n in range(20)]
    lines = (delimiter.join(map(str, row[::-1] if is_first else row)) for row in rows)
    (tmp_path / "paths.csv").write_text("\n".join(lines) + "\n")
    rays = read_rays(tmp_path / "paths.csv")
    np.testing.assert_allclose(rays.delays.ravel(), 1e-9 * np.arange(400, 420))


def test_a_stray_quote_stays_in_a_name(tmp_path):
    (tmp_path / "paths.csv").write_text('link,delay_ns,power_db\n"hall,1,-9\n"a,b",2,-9\n')
    assert read_link_names(tmp_path / "paths.csv") == {"link": ['"hall', "a,b"]}


@pytest.mark.parametrize("null", ["0.5000000000-104", "-0.25D-09"])
@pytest.mark.parametrize("name", ["cut", "ffd", "ffs"])
def test_fortrans_numbers_are_read(tmp_path, name, null):
    text = FILES[name].rstrip()
    (tmp_path / name).write_text(f"{text.rpartition(' ')[0]} {null}\n")
    (tmp_path / "plain").write_text(f"{text.rpartition(' ')[0]} 0.0\n")
    found, plain = (read_pattern(tmp_path / x, 28e9) for x in (name, "plain"))
    np.testing.assert_allclose(found.e_phi, plain.e_phi, atol=1e-9)


@pytest.mark.parametrize("heading", ["los", "State", "Loc Type", "environment"])
def test_words_mean_the_same_in_paths_and_in_measurements(tmp_path, heading):
    words = {"LOS": True, "y": True, "WAHR": True, "1.0": True, "OLOS": False, "outage": False}
    rows = "".join(f"{n},{10 + n},{word},90,30\n" for n, word in enumerate(words))
    (tmp_path / "paths.csv").write_text(f"link,dist (m),{heading},PL (dB),delay_ns\n{rows}")
    (tmp_path / "links.csv").write_text(f"link,dist (m),{heading},PL (dB),ds_ns\n{rows}")
    rays = read_rays(tmp_path / "paths.csv")
    assert rays.los.ravel().tolist() == list(words.values())
    assert (rays.path_loss_db == 90).all()
    for case in read_cases(tmp_path / "links.csv", 28e9, None, None, None):
        np.testing.assert_array_equal(case.values["distance"], rays.distance[rays.los == case.los])


def test_a_column_that_holds_no_states_is_only_left_out(tmp_path):
    (tmp_path / "paths.csv").write_text("delay_ns,power_db,environment\n1,-90,urban\n")
    with pytest.warns(match="'environment' are left out"):
        read_rays(tmp_path / "paths.csv")


def test_a_sound_mat_file_with_a_table_is_not_called_damaged(tmp_path):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def of_class(number):
        return element(6, struct.pack("<II", number, 0))

    handle = of_class(13) + element(5, struct.pack("<ii", 1, 1)) + element(1, b"")
    handle += element(6, bytes(4))
    names = b"".join(element(1, name) for name in (b"paths", b"MCOS", b"table"))
    path = tmp_path / "traced.mat"
    savemat(path, {"positions": np.ones((4, 3))})
    path.write_bytes(path.read_bytes() + element(14, of_class(17) + names + element(14, handle)))
    with pytest.warns(match="writetable"), pytest.raises(ValueError, match="holds 'positions'"):
        read_rays(path)


@pytest.mark.parametrize(
    ("name", "content", "advice"),
    [
        ("a.mat", b"# Created by Octave 7\n# name: x\n" * 9, "'-v7'"),
        ("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1" + bytes(99), "as xlsx"),
        ("a.csv.gz", b"\x1f\x8b\x08" + bytes(99), "unpack"),
        ("a.npy", b"\x93NUMPY" + bytes(99), "numpy.load"),
    ],
)
def test_a_binary_file_gets_advice_that_helps(tmp_path, name, content, advice):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=advice):
        read_rays(tmp_path / name)


def test_a_measured_table_checks_its_decimal_mark_too(tmp_path):
    (tmp_path / "links.csv").write_text("distance_m,state,path_loss_db\n30,LOS,90\n")
    with pytest.raises(ValueError, match="decimal='comma'"):
        read_cases(tmp_path / "links.csv", 28e9, None, None, None, "comma")
