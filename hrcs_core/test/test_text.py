import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hrcs_core.errors import InputError
from hrcs_core.text import decode, read_text

TEXT = "Zählung am Knoten\ntime_s,approach\n1.5,north\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding), "f") == TEXT


def test_a_long_run_of_old_mac_line_ends_is_kept_line_for_line():
    assert decode(b"\r" * 300_000 + b"x", "f") == "\n" * 300_000 + "x"


def test_another_code_page_leaves_the_ascii_intact():
    assert decode("交差点\na,b\n".encode("cp932"), "f").endswith("\na,b\n")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\x03\x04rest", "save it as CSV"),
        (b"a,b\n1,\x002\n", "line 2: binary data"),
        (codecs.BOM_UTF16_LE + b"a\x00b", "not valid utf-16"),
    ],
)
def test_what_is_not_text_is_refused(data, cause):
    with pytest.raises(InputError, match=f"^f: .*{cause}"):
        decode(data, "f")


def test_missing_oversized_and_folder_paths_are_refused(tmp_path):
    (tmp_path / "big").write_text("x" * 11)
    for name, cause in (("absent", "No such file"), ("big", "limit of 10 bytes"), ("", "direct")):
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name, max_bytes=10)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.sampled_from([b"", codecs.BOM_UTF8, codecs.BOM_UTF16_BE]), st.binary(max_size=40))
def test_any_bytes_give_clean_text_or_one_line(mark, data):
    try:
        text = decode(mark + data, "f")
    except InputError as error:
        assert len(str(error).splitlines()) == 1
    else:
        assert not set(text) & set("\r\x00\ufeff")
