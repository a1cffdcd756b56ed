import pytest

from hotgraph.daemon.cli import main


@pytest.mark.parametrize("name", ["roads", "cases"])
def test_every_run_writes_the_same_files(tmp_path, name):
    def written(folder):
        assert main(["example", name, str(folder)]) == 0
        return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}

    assert written(tmp_path / "one") == written(tmp_path / "new/other") != {}


@pytest.mark.parametrize("target", ["", "hotgraph.toml"])
def test_nothing_is_overwritten(tmp_path, capsys, target):
    (mine := tmp_path / "hotgraph.toml").write_text("mine")
    assert main(["example", "roads", str(tmp_path / target)]) == 1
    assert "name a new or empty folder" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "mine"
