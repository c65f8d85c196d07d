"""The profiles' registers, as firmware uses them."""

from typing import Any

import cocotb

from tiadc_model.design.parameters import WINDOW
from tiadc_model.design.registers import PROFILE, PROFILE_IN_USE, STATUS, WINDOW_PROFILE, estimate_offset

from ..scenes import Scenes
from .bus_rig import OKAY, Rig, expect
from .setting import seed_under_test


@cocotb.test(timeout_time=4, timeout_unit="ms")
async def bus_loads_and_chooses_profiles(dut: Any) -> None:
    rig = Rig(dut, 4_300, 10_000)
    await rig.start_bus()
    await rig.start_samples()
    design, scenes = rig.design, Scenes(rig.design, seed_under_test())
    last, loaded = design.config.profiles - 1, {}
    for profile in (0, last):
        loaded[profile] = {entry.index: scenes.value_in_range(entry) for entry in design.estimates}
        expect("naming a profile", await rig.write(WINDOW_PROFILE.offset, profile + 1), OKAY)
        for index, value in loaded[profile].items():
            expect("a load", await rig.write(estimate_offset(index), value), OKAY)
    expect("naming the chosen profile", await rig.write(WINDOW_PROFILE.offset, 0), OKAY)
    for asked, profile in (((1 << design.profile_bits) - 1, last), (0, 0)):
        expect("choosing a profile", await rig.write(PROFILE.offset, asked), OKAY)
        pending = OKAY, STATUS.encode(load_pending=1)
        expect("STATUS before samples flow", await rig.read(STATUS.offset), pending)
        expect(
            "the profile before samples flow", await rig.read(PROFILE_IN_USE.offset), (OKAY, last - profile)
        )
        await rig.flow_until_loaded()
        expect("the profile in use", await rig.read(PROFILE_IN_USE.offset), (OKAY, profile))
        for index, value in loaded[profile].items():
            expect(
                f"estimate {index}",
                await rig.read(estimate_offset(index)),
                (OKAY, value % (1 << WINDOW.bits)),
            )
