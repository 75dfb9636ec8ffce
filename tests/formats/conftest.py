import pytest

from monitor.errors import InputError
from monitor.formats.files import read_file


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(write):
    """The measurements in a file with this content."""
    return lambda content, **options: list(read_file(write(content), **options))


@pytest.fixture
def refusal(read):
    """The message with which a file of this content is refused."""

    def refusal(content, **options):
        with pytest.raises(InputError) as error:
            read(content, **options)
        return str(error.value)

    return refusal
