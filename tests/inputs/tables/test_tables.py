import gzip

import numpy as np
import pytest

from bids_gma.errors import DataError, MissingInputError
from bids_gma.inputs.bids.participants import ParticipantsTable
from bids_gma.inputs.bids.spellings import numeric_column
from bids_gma.inputs.tables.cells import read_table, to_numbers
from bids_gma.inputs.tables.text import MAX_TEXT_BYTES, read_json, read_text


@pytest.fixture
def save(tmp_path):
    def save(content, name="participants.tsv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1"]
)
def test_encodings_and_line_ends(save, encoding):
    assert read_text(save("name\r\narrêt\rb\n".encode(encoding))) == "name\narrêt\nb\n"


def test_cells_stay_text(save):
    table = read_table(save('\n\tid\tnote\t\n0\t01\tNULL\n\t\t\n1\t1.0\t"a\nb"\n2\tn/a\n'))
    assert table.to_dict("list") == {"id": ["01", "1.0", "n/a"], "note": ["NULL", "a\nb", ""]}


@pytest.mark.parametrize(
    ("content", "phrase"),
    [
        ("a\tb\n1\t2\n1\t2\t3\n", "line 3, has more cells"),
        ("a\ta\n1\t2\n", "two columns named 'a'"),
        (" \n", "is empty"),
        (gzip.compress(b"a\tb\n"), "compressed"),
        ("/annex/objects/MD5E-s1--0.tsv\n", "datalad get"),
        ("a\t" * 4000 + "\n" * 4000, "10,000,000 cells"),
    ],
    ids=range(6),
)
def test_unreadable_tables(save, content, phrase):
    with pytest.raises(DataError, match=phrase):
        read_table(save(content))


@pytest.mark.parametrize("title", ["Our study\n", "# a, b; c\n\n", "Run:\t1\t\n\t\t\nBy us\n"])
@pytest.mark.parametrize("header", ["a\tb\tc", "0\t1\t2"])
def test_titles_above_the_header_are_skipped(save, title, header):
    table = read_table(save(f"{title}{header}\n1\tx\t3\n4\ty\t6\n\n"), empty_rows=True)
    assert (list(table), len(table)) == (header.split(), 2)


def test_a_huge_or_absent_file_is_refused_unread(tmp_path):
    with pytest.raises(MissingInputError, match="does not exist"):
        read_text(tmp_path / "huge")
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(DataError, match="128 MB"):
        read_text(tmp_path / "huge")


@pytest.mark.parametrize("content", ["", "[1]", '{"a": 1,}', "[" * 100_000], ids=range(4))
def test_unreadable_json(save, content):
    with pytest.raises(DataError, match=r"a\.json"):
        read_json(save(content, "a.json"))


def test_numbers_however_they_are_written():
    cells = ["1e3", "−2", "１２", "[3.5]", "NA", "-.5", "+7."]
    np.testing.assert_equal(to_numbers(cells, ""), [1000, -2, 12, 3.5, np.nan, -0.5, 7])
    assert to_numbers(["1,234", "0,5"], "").tolist() == [1.234, 0.5]
    for cells in (["9,012.5", "9,001"], ["9.012,5", "9.001"], ["9\xa0012,5", "9\xa0001"]):
        assert to_numbers(cells, "").tolist() == [9012.5, 9001]
    with pytest.raises(DataError, match="not a number"):
        to_numbers(["9.012,5", "1.5"], "")


@pytest.mark.parametrize("cell", ["1,234", "1 234", "(1)", "1-", "inf", "1e999", "1_0", "10²"])
def test_doubtful_numbers_are_refused(cell):
    with pytest.raises(DataError, match="here"):
        to_numbers(["12", cell], "here")


def test_participants(save):
    text = "Participant_ID\tage\tdrug\nsub-01\t30,5\tNone\n1\tNA\tNA\nsub-2\tn/a\tn/a\n1\tNA\tNA\n"
    table = ParticipantsTable.read(save(text), "")
    age, drug = (table.trait(name).values(None) for name in ("age", "drug"))
    assert age.index.tolist() == ["01", "1", "2"]
    assert drug.fillna("missing").tolist() == ["None", "missing", "missing"]
    np.testing.assert_equal(numeric_column(age).to_numpy(), [30.5, np.nan, np.nan])
    assert numeric_column(drug) is None


@pytest.mark.parametrize(
    ("text", "phrase"),
    [
        ("id\tage\n01\t3\n", "no participant_id column"),
        ("participant_id\tage\nsub-01\t3\n01\t4\n", "disagree about sub-01"),
        ("participant_id\tage\n\t3\n", "row 1"),
    ],
)
def test_unusable_participants(save, text, phrase):
    with pytest.raises(DataError, match=phrase):
        ParticipantsTable.read(save(text), "").trait("age").values(None)
