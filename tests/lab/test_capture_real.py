import json

import pytest

from tiadc import RecordError, read_capture

SEVERAL_SIGNALS = {"signaltap.csv", "rigol_scope.csv", "labview.lvm"}


def test_each_real_format_gives_its_values(captures):
    files = json.loads((captures / "formats" / "expected.json").read_text())
    assert len(files) >= 10
    for name, expected in files.items():
        path, options = captures / "formats" / name, {}
        if name in SEVERAL_SIGNALS:
            with pytest.raises(RecordError, match="--column"):
                read_capture(path)
            options = {"column": expected["column"]}
        capture = read_capture(path, **options)
        values = capture.values.tolist()
        found = {
            "column": capture.columns[0],
            "samples": len(values),
            "first": values[:3],
            "last": values[-1],
        }
        assert found == expected | {"column": expected["column"] or "1"}, name
