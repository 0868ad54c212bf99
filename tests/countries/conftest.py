import pytest


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write


@pytest.fixture
def rows():
    """A tidy table as tuples of country, month and day, series, value and days."""

    def listed(table):
        return [(r.country, f"{r.date:%m-%d}", r.series, r.value, r.days) for r in table.itertuples()]

    return listed
