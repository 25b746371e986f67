import pytest
import tomli_w


@pytest.fixture
def save_case(tmp_path):
    def save(document):
        path = tmp_path / "case.toml"
        path.write_text(tomli_w.dumps(document), encoding="utf-8")
        return path

    return save
