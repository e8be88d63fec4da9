import pytest

from tipscale import analyze


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Analyse a file's content, under a name that gives nothing away."""
    path = tmp_path_factory.mktemp("files") / "upload"

    def analyse(content, **spec):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return analyze(path, spec)

    return analyse
