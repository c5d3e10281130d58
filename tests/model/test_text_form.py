import contextlib
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import sojourn as sj
from sojourn.support import text
from sojourn.support.text import Call

WORDS = st.sampled_from(["gamma", "k_min", "x"])
PLAIN = st.integers(-(10**14), 10**14) | st.floats(allow_nan=False) | st.text()
VALUES = st.recursive(
    PLAIN,
    lambda inner: (
        st.lists(inner)
        | st.dictionaries(PLAIN, inner)
        | st.builds(Call, WORDS, st.lists(inner), st.dictionaries(WORDS, inner))
    ),
    max_leaves=6,
)


@given(VALUES)
@example("Ann’s “first” − file.csv")
def test_writing_then_parsing_changes_nothing(value):
    assert text.parse(text.write(value)) == value


@given(st.lists(st.sampled_from([*"()[]{},:='\" ", "gamma", "mixture", "fixed", "sd", "1", "-2"])))
def test_any_text_is_a_waiting_time_or_an_input_error(pieces):
    with contextlib.suppress(sj.InputError):
        assert sj.Disease("".join(pieces), "never()").transmission.cdf(-1) == 0


def test_text_pasted_from_a_document_is_read():
    assert text.parse(" f ( “a b.csv” , mu = −1e-1 , ) ") == Call("f", ["a b.csv"], {"mu": -0.1})
    assert text.parse(r"'C:\new\t.csv'") == r"C:\new\t.csv"


def test_text_is_never_run(tmp_path):
    with pytest.raises(sj.InputError, match="not a known waiting time"):
        sj.Disease(f"open('{tmp_path / 'made'}', 'w')", "never()")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("typed", "message"),
    [
        ("gamma(mean=5 sd=2)", "expected ',' or '\\)' but found 'sd'"),
        ("gamma(mean=5", "found the end"),
        ("fixed(1) + 2", "expected the end"),
        ("f(a=1, a=2)", "'a' twice"),
        ("", "expected a value"),
        ("[" * 1000, "nested past the limit"),
        ("1" * (text.MAX_LENGTH + 1), "the limit is 1,000,000"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_text_says_what_was_expected(typed, message):
    with pytest.raises(sj.InputError, match=message):
        text.parse(typed)


def test_rebasing_moves_files_and_nothing_else():
    moved = text.rebase("mixture(samples('a.csv', column='days'), fixed(1))", Path("study"))
    assert moved == f"mixture(samples('{Path('study', 'a.csv')}', column='days'), fixed(1))"
