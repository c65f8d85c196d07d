"""Compiled kernels are reused, but never once a number that was built into them has changed."""

SOURCE = """
from tiadc_model.blocks.kernel import kernel

@kernel
def helper():
    return STEP

@kernel
def caller():
    return helper() + 1
"""


def test_a_constant_from_another_file_is_part_of_the_key(tmp_path, monkeypatch):
    monkeypatch.setenv("TIADC_CACHE", str(tmp_path))
    (path := tmp_path / "kernels.py").write_text(SOURCE)

    def load(step):
        names = {"__name__": "builtins", "STEP": step}
        exec(compile(SOURCE, path, "exec"), names)
        return names["caller"](), bool(names["caller"].stats.cache_hits)

    assert [load(step) for step in (10, 20, 10)] == [(11, False), (21, False), (11, True)]
