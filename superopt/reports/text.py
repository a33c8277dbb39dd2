"""Names and numbers as a user sees them."""

STANDARD = "-"


def printable(text: object) -> str:
    """Return it with control characters spelt out, so that a file's name or content cannot steer the terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(text))


def display_name(name: str) -> str:
    return "<stdin>" if name == STANDARD else name


def number(value: float) -> str:
    return f"{int(value):,}" if value == int(value) else f"{value:.4g}"


def change(before: float, after: float) -> str:
    return f"{after / before - 1:+.1%}" if before else ""
