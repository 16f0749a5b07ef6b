"""Every reader gives all that a file holds, names what it leaves out, or refuses with the cause."""

import io
import json
import re
import tracemalloc
import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from openpyxl.styles import PatternFill
from pattern_files import FILES, msi, report
from scipy.io import savemat
from tracer_files import LINKS, p2m, qd_json, qd_text

from sionna_sscm.cli import main
from sionna_sscm.formats import read_link_names, read_pattern, read_rays
from sionna_sscm.formats.measurements import read_cases
from sionna_sscm.formats.nyusim_reader import DIRECTIONAL_HEADER

PATHS = [["link", "delay_ns", "power_db", "phase_rad", "aod_deg", "aoa_deg"]]
PATHS += [[n // 3, 100.5 + n, -80.5 - n, 0.25 + n, 10.5 + n, 20.5 + n] for n in range(9)]
MEASURED = [["distance_m", "state", "path_loss_db"]]
MEASURED += [[30.5 + n, "NLOS", 110.5 + n] for n in range(9)]
NYUSIM = [DIRECTIONAL_HEADER]
NYUSIM += [
    [1 + n // 3, 30.5, 110.5 + n, -60.5 - n, 1.5, 10.5, 2.5, 20.5, 3.5, 90.5, 5.5] for n in range(9)
]


def as_text(table):
    return "".join(",".join(map(str, row)) + "\n" for row in table)


def as_book(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    return book


def saved(book):
    book.save(content := io.BytesIO())
    return content.getvalue()


def paths(path):
    return list(read_rays(path, tx_power_dbm=0))


def pattern(path):
    found = read_pattern(path, 28e9)
    return [found.zenith, found.azimuth, found.e_theta, 0 if found.e_phi is None else found.e_phi]


def measured(path, **select):
    (case,) = read_cases(path, 28e9, None, select, None)
    return [case.values["distance"], case.values["loss"]]


TABLES = {"paths": (paths, PATHS), "measured": (measured, MEASURED), "nyusim": (paths, NYUSIM)}
SAMPLES = {
    **{name: (read, as_text(table)) for name, (read, table) in TABLES.items()},
    **{f"site.{kind}.t001_01.r002.p2m": (paths, p2m(kind)) for kind in ("paths", "cir")},
    "qd.json": (paths, qd_json()),
    "qd.txt": (paths, qd_text()),
    **{name: (pattern, FILES[name]) for name in ("cst", "ffs", "ffd", "ffe", "cut", "table")},
    "msi": (pattern, msi()),
    "report": (pattern, report()),
}
# These state no count, so nothing can tell a shorter or longer file of whole records.
UNCOUNTED = (*TABLES, "qd.txt")
NUMBER = re.compile(r"(?<![\w.])-?\d[\d.]*(e[-+]?\d+)?(?![\w.])", re.I)


def outcome(read, path, content):
    """The result, or None after a proper refusal, and the warnings."""
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return read(path), {str(each.message) for each in caught}
        except ValueError as refusal:
            assert path.name in str(refusal) and re.search(r"[:.] \w", str(refusal)), refusal
            return None, set()


def is_same(one, other):
    return all(
        np.shape(x) == np.shape(y) and np.allclose(x, y, 1e-5, 1e-12, equal_nan=True)
        for x, y in zip(one, other, strict=True)
    )


def cut_short(data, name, text):
    end = data.draw(st.integers(0, len(text) - 1))
    assume(name not in UNCOUNTED or "\n" not in text[max(end - 1, 0) : end + 1])
    assume(name not in UNCOUNTED or text[:end].count("\n") > 4 or "," in text[end:].split("\n")[0])
    return text[:end]


def blanked(data, name, text):
    """One number, or the one in the same place of every line."""
    lines = text.split("\n")
    row = data.draw(st.integers(0, len(lines) - 1))
    column = data.draw(st.integers(0, 1 if name == "measured" else 9))
    assume(name != "measured" or column == 0)  # an empty loss is an outage, which is counted
    for at in range(len(lines)) if data.draw(st.booleans()) else [row]:
        for number in list(NUMBER.finditer(lines[at]))[column : column + 1]:
            lines[at] = lines[at][: number.start()] + lines[at][number.end() :]
    return "\n".join(lines)


def repeated(data, name, text):
    lines = text.splitlines(keepends=True)
    start = data.draw(st.integers(name in TABLES, max(len(lines) - 3, 0)))
    end = data.draw(st.integers(start + 3, max(len(lines), 3)))
    assume(name != "qd.txt" or (end - start) % 8 > 1)
    return "".join(lines[:end] + lines[start:])


def in_another_case(data, name, text):
    return data.draw(st.sampled_from([str.upper, str.lower, str.swapcase]))(text)


def with_a_sheet(data, name, text):
    read, table = TABLES[name]
    other = data.draw(st.sampled_from([[], [["Notes"]], [["a", "b"], [1, 2]]]))
    order = data.draw(st.permutations([("Data", table), ("Other", other)]))
    content = saved(as_book(**dict(order)))
    return content[: data.draw(st.sampled_from([None, None, len(content) // 2]))]


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_reads_the_same_or_is_told_of(tmp_path, name):
    (read, text), path = SAMPLES[name], tmp_path / name
    expected, usual = outcome(read, path, text)
    assert expected is not None
    changes = [cut_short, blanked, repeated, in_another_case, *[with_a_sheet] * (name in TABLES)]

    @settings(max_examples=60, derandomize=True, deadline=None, database=None)
    @given(st.data())
    def check(data):
        change = data.draw(st.sampled_from(changes))
        result, said = outcome(read, path, change(data, name, text))
        if result is None:
            assert change is not in_another_case
        else:
            assert is_same(result, expected) or said - usual

    check()


@pytest.mark.parametrize("name", ["BS1_UE_0-3.mat", "DirPDPInfo.mat"])
def test_a_mat_file_that_is_cut_off_is_told_of(tmp_path, name):
    users = np.empty((1, 3), object)
    users[0] = [{"p": link.T} for link in LINKS]
    variables = {"channels": users, "rx_locs": np.ones((3, 5))}
    savemat(path := tmp_path / name, variables if "BS" in name else {"DirPDPInfo": NYUSIM[1:]})
    content = path.read_bytes()
    expected, usual = outcome(paths, path, content)
    for end in range(0, len(content), 8):
        result, said = outcome(paths, path, content[:end])
        assert result is None or is_same(result, expected) or said - usual


@pytest.mark.filterwarnings("ignore:.* has no zod", "ignore:.* are pooled")
def test_every_sheet_is_read_or_named_or_selected(tmp_path):
    swapped = [row[::-1] for row in MEASURED[:5]]
    as_book(Notes=[["In spring"]], A=MEASURED, B=swapped).save(file := tmp_path / "survey.xlsx")
    with pytest.warns(UserWarning, match="sheets \\['Notes'\\].*left out"):
        assert measured(file)[0].tolist() == [row[0] for row in MEASURED[1:] + MEASURED[1:5]]
    assert len(measured(file, sheet="b")[0]) == 4
    with pytest.raises(ValueError, match="no sheet 'C': select one of"):
        measured(file, sheet="C")
    as_book(A=PATHS, B=PATHS[:4]).save(file)
    assert read_link_names(file) == {"sheet": ["A", "A", "A", "B"], "link": ["0", "1", "2", "0"]}


def test_a_workbook_and_its_csv_agree_past_a_title_and_an_empty_column(tmp_path):
    table = [["Survey", "spring", "", "", ""], *([a, b, "", c, ""] for a, b, c in MEASURED)]
    table[3][4] = "rain"
    for name, content in (("a.xlsx", saved(as_book(A=table))), ("a.csv", as_text(table))):
        (_, losses), (said,) = outcome(measured, tmp_path / name, content)
        assert losses.tolist() == [row[2] for row in MEASURED[1:]] and "columns number 5" in said


def test_a_second_table_beside_the_first_is_named(tmp_path):
    content = saved(as_book(A=[[*row, "", *row] for row in MEASURED]))
    (distances, _), (said,) = outcome(measured, tmp_path / "two.xlsx", content)
    assert len(distances) == 9 and "number 5, number 6, number 7" in said


def test_a_spreadsheets_error_in_the_first_column_is_no_comment(tmp_path):
    (file := tmp_path / "links.csv").write_text(as_text(MEASURED).replace("31.5", "#DIV/0!"))
    with pytest.raises(ValueError, match="line 3, column 1"):
        measured(file)


def test_a_column_that_is_not_read_is_named_until_it_is_waived(tmp_path):
    (file := tmp_path / "paths.csv").write_text(as_text([*row, "doppler_hz"] for row in PATHS))
    for columns, is_named in ((None, True), ({"doppler_hz": None}, False)):
        with pytest.warns(UserWarning) as caught:
            read_rays(file, columns=columns)
        assert any("'doppler_hz' are left out" in str(x.message) for x in caught) == is_named


def test_far_formatting_makes_no_cells(tmp_path):
    book = as_book(A=MEASURED)
    book["A"]["XFD200000"].fill = PatternFill("solid", fgColor="FFFF00")
    book.save(file := tmp_path / "far.xlsx")
    tracemalloc.start()
    try:
        assert len(measured(file)[0]) == 9 and tracemalloc.get_traced_memory()[1] < 2e7
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("read", [paths, pattern, measured])
@pytest.mark.parametrize(
    "content",
    [json.dumps({"x": [1 / 7] * 12_000}), "0\n\n" * 99 + "x", ",,\n" * 50_000, b"PK\x03\x04 cut"],
    ids=["one long line", "zeros", "empty rows", "a cut-off workbook"],
)
def test_a_strange_file_is_refused_by_name(tmp_path, read, content):
    assert outcome(read, tmp_path / "strange.txt", content)[0] is None


@pytest.mark.filterwarnings("ignore:.* has no aod")
def test_convert_keeps_the_names_of_links_or_says_so(tmp_path, capsys):
    (source := tmp_path / "in.csv").write_text("rx,delay_ns,power_db\n1,100,-80\n2,120,-90\n")
    assert main(["convert", str(source), str(tmp_path / "out.csv")]) == 0
    assert read_link_names(tmp_path / "out.csv") == {"rx": ["1", "2"]}
    source.write_text(as_text(PATHS))
    assert main(["convert", str(source), str(tmp_path / "nyusim"), "--carrier=28GHz"]) == 0
    assert "names in ['link'] are lost" in capsys.readouterr().err
