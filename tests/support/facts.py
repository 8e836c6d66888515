"""Checks what a text says, and leaves its wording free."""

import re


def assert_says(text, facts):
    """`facts` are parted by " | ". Each must stand whole, in this order: "4" is not in "0.4"."""
    start = 0
    for fact in facts.split(" | "):
        found = re.compile(rf"(?<![\w.]){re.escape(fact)}(?!\.?\w)").search(text, start)
        assert found, f"{fact!r} is not in {text[start:]!r}"
        start = found.end()
