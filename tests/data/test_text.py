"""Text files: encodings, separators, and whatever surrounds the table."""

import csv
import hashlib
import io
import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lobstergrowth as lg
from lobstergrowth.data.parsing import grid

LONG_CELLS = st.builds(lambda n, end: "x" * n + end, st.integers(6, 26), st.sampled_from("xy"))


def join(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


def test_clean_file(read, clean, same_as_clean):
    tags = read(clean)
    same_as_clean(tags, rows=[2, 3, 4])
    assert (len(tags), len(tags.excluded), len(tags.flagged)) == (3, 0, 0)
    assert tags.source == "tags.csv"
    assert tags.sha256 == hashlib.sha256(clean.encode()).hexdigest()
    assert tags.measurement_error is None
    same_as_clean(lg.read_tags(io.StringIO(clean)))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, clean, same_as_clean, encoding):
    same_as_clean(read(clean.encode(encoding)))


def test_two_encodings_in_one_file(read, clean, same_as_clean):
    same_as_clean(read(clean.encode().replace("í".encode(), b"\xed", 1)))


def test_another_code_page_is_asked_for(read, clean):
    content = clean.replace("Bahía", "Залив").encode("cp1251")
    with pytest.raises(lg.DataError, match=r"Line 2 .*--encoding"):
        read(content)
    assert read(content, encoding="cp1251").frame["zone"][2] == "Залив"
    with pytest.raises(lg.DataError, match="unknown encoding"):
        read(content, encoding="klingon")


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("\n", "\r\n", 2),
        lambda text: text.rstrip() + "\x1a",
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", "|"),
        lambda text: text.replace(",", ";"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t").replace(".", ","),
        lambda text: text.replace(",", " , "),
        lambda text: text.replace(",", "    "),
        lambda text: text.replace("Ocean side", '"Ocean side"').replace(",", " "),
        lambda text: text.replace(",", '","').replace("\n", '"\n"').join('"_')[:-2],
        lambda text: text.replace("\n", ",,\n"),
        lambda text: text.replace("\n", "," * 3000 + "\n"),
        lambda text: text.replace("\n", ",\n").replace("zone,", "zone"),
        lambda text: "," + text.replace(",F", ",,F").replace(",M", ",,M").replace(",sex", ",,sex")
        .replace("\n", "\n,"),
        lambda text: text + ",,,,,,,\n\n \n",
        lambda text: text.replace("side", "side\0\0"),
        lambda text: unicodedata.normalize("NFD", text),
        lambda text: "#" + text,
        lambda text: "# " + text,
        lambda text: "# " + text.replace("Ocean side", '"Ocean side"').replace(",", " "),
    ],
)  # fmt: skip
def test_forms_of_one_table(read, clean, same_as_clean, change):
    same_as_clean(read(change(clean)), rows=[2, 3, 4])


@pytest.mark.parametrize(
    "above",
    [
        "Lobster tags, 1968 to 2005\n\n",
        "sep=,\n",
        "Exported,2024-01-31\nSex,both\nRecords,3\n",
        "# release_size and recapture_size are in mm\n# id, sex, days\n",
        ",,Dates,,Sizes,,,\n",
    ],
)
def test_titles_are_skipped_and_rows_keep_their_numbers(read, clean, same_as_clean, above):
    tags, skipped = read(above + clean), above.count("\n")
    same_as_clean(tags, rows=[2 + skipped, 3 + skipped, 4 + skipped])
    assert any("skipped" in note for note in tags.notes)


def test_comments_empty_rows_and_repeated_headers_among_records(read, rows, same_as_clean):
    lines = [*rows[:2], ["# a note, with a comma"], [], rows[2], rows[0], rows[3], ["End"]]
    same_as_clean(read(join(lines)), rows=[2, 5, 7])


def test_commented_records_and_totals_are_listed(doubted, clean, same_as_clean):
    extra = "#9,F,,,60,61,5,x\nTotal,,,,212.85,238.3,1382,\nMax,,,,80.1,90,1287,x\n"
    tags = doubted("Left out 3 rows", clean + extra.replace("1382,", "1382,x"))
    same_as_clean(tags)
    assert tags.excluded["row"].tolist() == [5, 6, 7]


def test_a_sparse_row_of_totals_is_never_a_record(read, clean, same_as_clean):
    same_as_clean(read(clean + "Total,,,,212.85,238.3,1382,\n"))


def test_a_value_that_is_spelled_like_a_total(read):
    assert len(read("Season,L1,L2,days\nWIN,60,61,5\nSUM,62,63,7\nSUM,64,65,7\n")) == 3


def test_tags_that_start_with_a_hash_are_not_comments(read):
    assert read("Tag,L1,L2,days\n#1,60,61,5\n#2,62,63,7\n").frame["id"].tolist() == ["#1", "#2"]


def test_count_line_and_check_number(read, doubted, rows, same_as_clean):
    body = join(rows[1:], "\t")
    same_as_clean(read(f"3\n{body}12345\n", names=rows[0]), rows=[2, 3, 4])
    doubted("says 4 records, but 3 follow", f"4\n{body}12345\n", names=rows[0])
    with pytest.raises(lg.DataError, match="--names"):
        read(f"3\n{body}12345\n")
    with pytest.raises(lg.DataError, match=r"7 headers, but the records have 8"):
        read(body, names=rows[0][1:])


def test_names_replace_a_header(read, rows, same_as_clean):
    same_as_clean(read(join([list("abcdefgh"), *rows[1:]]), names=rows[0]), rows=[2, 3, 4])


def test_header_in_two_rows(read, rows, same_as_clean):
    top = ",,Date,,Size,,,\nid,sex,Release,Recapture,Release,Recapture,days,zone\n"
    same_as_clean(read(top + join(rows[1:])))
    frame = read(",Release,,Recapture,\nTag,Date,CL,Date,CL\n7,2001-01-01,60,2001-01-11,62").frame
    assert frame.loc[3, ["release_size", "recapture_size", "days"]].tolist() == [60, 62, 10]


def test_row_of_units(read, clean, same_as_clean):
    same_as_clean(read(clean.replace("zone\n", "zone\n,,,,-,-,-,\n")))
    frame = read("L1,L2,dt,sex\ncm,(cm),weeks,M/F\n6.1,6.8,2,M\n").frame
    assert frame.iloc[:, :3].to_numpy().tolist() == [[61, 68, 14]]


def test_row_names_from_r_and_pandas(read):
    for text in [
        '"L1" "L2" "days"\n"1" 60 62 10\n"2" 70 71 20\n',
        '"","L1","L2","days"\n"1",60,62,10\n"2",70,71,20\n',
    ]:
        assert read(text).frame.to_numpy().tolist() == [[60, 62, 10], [70, 71, 20]]


def test_a_cell_over_two_lines(read, clean):
    frame = read(clean.replace("Ocean side", '"Ocean,\nside"')).frame
    assert frame["zone"].to_dict() == {2: "Bahía", 3: "Ocean,\nside", 5: "Bahía"}


def test_stray_quotation_marks_do_not_swallow_rows(read, clean):
    for text in [clean.replace("Bahía", '"'), clean.replace("Ocean", '"Ocean')]:
        with pytest.raises(lg.DataError, match=r"quotation mark .* line [23]"):
            read(text)


def test_rows_that_do_not_line_up(read, doubted, clean):
    assert doubted("line up", clean.replace("61.5", "61,5")).excluded["row"].tolist() == [2]
    spaced = "L1 L2 days depth\n60 62 10 5\n70 20 5\n61 63 10 5\n"
    assert doubted("line up", spaced).excluded["row"].tolist() == [3]
    short = doubted("separators", spaced.replace(" ", ","))
    assert 3 in short.flagged["row"].tolist()
    with pytest.raises(lg.DataError, match="decimal commas"):
        read(clean.replace(".", ","))


def test_a_second_table_in_another_order_is_refused(read):
    with pytest.raises(lg.DataError, match="Row 3 starts a second table"):
        read("L1,L2,days\n60,62,10\ndays,L1,L2\n70,60,62\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("\n \n", "empty"),
        ("L1,L2,days\n", "no records"),
        ("<html><table></table></html>", "Save it as CSV"),
        (bytes(range(256)), "Save it as CSV"),
    ],
)
def test_files_without_records(read, content, message):
    with pytest.raises(lg.DataError, match=rf"tags\.csv.*{message}"):
        read(content)


def test_sources_that_are_not_files(tmp_path):
    for source in [tmp_path, tmp_path / "absent.csv", "a\0b", "", 3, None]:
        with pytest.raises(lg.DataError, match=r"no file|a path or a DataFrame"):
            lg.read_tags(source)


@given(st.lists(st.lists(st.text("ab é", max_size=30) | LONG_CELLS, min_size=1), min_size=1))
def test_the_quick_splitter_agrees_with_the_csv_module(rows):
    text = join(rows)
    quick = grid.make_grid(grid.unquoted_batches(text.encode(), ","), ",")
    expected = [[cell.strip() for cell in row] for row in csv.reader(io.StringIO(text))]
    found = {row: quick.texts(i) for i, row in enumerate(quick.rows)}
    assert found == {i: row for i, row in enumerate(expected, 1) if any(row)}


def test_the_mean_of_each_block_is_not_a_record(doubted):
    text = "Tag,L1,L2,days\na,40,46,9\nMean,40,46,9\nb,50,57,8\nMean,50,57,8\n"
    assert doubted("totals or means", text).frame["id"].tolist() == ["a", "b"]


@pytest.mark.parametrize("separator", [",", "; ", "\t"])
def test_the_words_of_a_header_do_not_make_spaces_the_separator(read, separator):
    text = "Premolt CL,Postmolt CL,Weight increment\n40,46,15".replace(",", separator)
    assert read(text, lg.read_molts).frame.iloc[0].tolist() == [40, 46, 6, 15]


@pytest.mark.parametrize("end", ["", "Measured on deck\n", "# checked\n"])
@pytest.mark.parametrize("labels", [("Min", "Max", "SD"), ("n", "Mínimo", "Máximo")])
def test_a_range_below_the_table_is_not_a_record(doubted, labels, end):
    statistics = "".join(f"{label},40,46,8\n" for label in labels)
    tags = doubted("totals or means", f"Tag,L1,L2,days\na,40,46,9\nb,50,57,8\n{statistics}{end}")
    assert tags.frame["id"].tolist() == ["a", "b"]
    assert tags.excluded["row"].tolist() == [4, 5, 6]


@pytest.mark.parametrize("names", [["a", "b", "Max"], ["a", "N", "SE"], ["Min", "Max", "c"]])
def test_an_animal_may_be_named_like_a_statistic(read, names):
    text = "Tag,L1,L2,days\n" + "".join(f"{name},40,46,9\n" for name in names)
    assert read(text).frame["id"].tolist() == names
