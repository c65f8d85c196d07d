"""What ships with a core that has profiles and the loader."""

import json
import re

import pytest

import tiadc
from support.bench_outcomes import passed
from support.shipped_cores import run
from tiadc import Calibration, Config
from tiadc_model.design import derive, image
from tiadc_rtl.verilog.interfaces import interfaces
from tiadc_sim.benches.runner import run_bench
from tiadc_sim.whole_core import option_benches

UNITS = [
    Calibration(bits=6, skew=(0, at / 200), gain=(0, 0.0625 - at / 16), offset=(0, 1)) for at in (1, 2, 3)
]
CORE = Config(
    architecture="derivative",
    bits=6,
    lanes=2,
    taps=3,
    profiles=3,
    loader=True,
    control="axi-lite",
    calibration=UNITS,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tiadc.generate(CORE, tmp_path_factory.mktemp("profiles")).verilog.parent


def test_the_shipped_testbench_passes(folder):
    run(folder, "iverilog", "-g2005", "-o", "tb.vvp", "tiadc_core_tb.v", "tiadc_core.v")
    assert "PASS" in run(folder, "vvp", "tb.vvp")


def test_firmware_and_a_stream_reach_the_profiles(folder, tmp_path):
    verilog, modules = (folder / "tiadc_core.v").read_text(), option_benches(derive(CORE))[1:]
    assert len(passed(run_bench("icarus", verilog, CORE.name, modules, CORE, seed=1, folder=tmp_path))) == 2


def test_the_manifest_and_the_datasheet_describe_the_image_and_spare_the_long_lists(folder):
    manifest, design = json.loads((folder / "manifest.json").read_text()), derive(CORE)
    assert manifest["image"] == {"identity": image.identity_text(design), "bytes": 84 + 4 * 3 * 6}
    assert "initial_profiles" in manifest["config"].keys() - manifest["options"].keys()
    (page,) = (path.read_text() for path in folder.glob("*.html"))
    assert f"156 bytes and the identity {image.identity_text(design)}" in page
    assert "holds 3 whole calibrations" in page and "initial_profiles" not in page


def test_the_loader_is_a_stream_of_its_own_on_the_sample_clock(folder):
    found = {each.name: each for each in interfaces(derive(CORE))}
    assert found["clk"].parameters["ASSOCIATED_BUSIF"] == "s_axis:m_axis:s_axis_cal"
    assert list(found["s_axis"].signals) == ["s_axis_tdata", "s_axis_tvalid"]
    assert list(found["s_axis_cal"].signals.values()) == ["TDATA", "TVALID", "TREADY", "TLAST"]
    assert re.search(
        r"<spirit:busInterface>\s*<spirit:name>s_axis_cal<", (folder / "component.xml").read_text()
    )


def test_the_model_takes_a_profile_from_the_next_frame_and_refuses_one_that_the_port_cannot_hold():
    model, plain = tiadc.Model(CORE), [tiadc.Model(CORE.of_profile(at)).estimates for at in range(3)]
    model.process([0] * (model.frame_samples - 1), profile=1)
    assert model.estimates == plain[0]
    model.process([0], profile=3)
    assert model.estimates == plain[2] != plain[0]
    with pytest.raises(tiadc.ConfigError, match="profile must be a whole number from 0 to 3"):
        model.process([0], profile=4)
    with pytest.raises(tiadc.ConfigError, match="no profile; it comes with --profiles"):
        tiadc.Model(Config(architecture="derivative")).process([0], profile=1)
