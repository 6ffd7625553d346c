import pytest

from ectopy.console import say
from ectopy.errors import EctopyError, abbreviate_list


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("at http://me:pw@host:5000/api now", "at http://***@host:5000/api now"),
        ("postgresql://me:a/b@c#d@host/db", "postgresql://***@host/db"),
        ("https://token@host", "https://***@host"),
        ("postgresql://host/db?password=pw&ssl=1", "postgresql://host/db?password=***&ssl=1"),
        ("models:/ectopy-aami@champion", "models:/ectopy-aami@champion"),
        ("file:///home/a@b/x, https://host/a@b", "file:///home/a@b/x, https://host/a@b"),
    ],
)
def test_no_message_shows_credentials(text, shown, capsys):
    say(text)
    assert capsys.readouterr().err == f"{shown}\n"
    assert str(EctopyError(text)) == shown


def test_a_long_list_is_cut_short():
    assert abbreviate_list(["a", "b"]) == "a, b"
    assert abbreviate_list(list("abcdefghij")) == "a, b, c, d, e, f, g, h and 2 more"
