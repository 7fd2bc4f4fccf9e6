from tests.support.data import ROOT


def test_the_examples_are_copied_and_an_edited_one_stays(rpray):
    rpray("examples")
    for name in ("examples/towns.csv", "examples/vns.py", "configs/race.yaml"):
        assert (rpray.folder / name).read_bytes() == (ROOT / name).read_bytes()
    (rpray.folder / "examples/towns.csv").write_text("mine")
    (rpray.folder / "examples/vns.py").unlink()
    assert "examples: 1 of " in rpray("examples").stdout
    assert (rpray.folder / "examples/towns.csv").read_text() == "mine" and (rpray.folder / "examples/vns.py").exists()
