# amaranth: UnusedElaboratable=no
"""The script for the store: every use of a word sees it as of its own frame's start."""

import numpy as np

from tiadc_model.design.bus import has_bus
from tiadc_model.design.derivative import DerivativeDesign
from tiadc_rtl.corrector import to_show
from tiadc_rtl.derivative.store import Store

from .script import Rng, Script

_FRAMES = 2, 8
"""Before and after a reset. Each word then passes through all of its copies."""


def store_script(design: DerivativeDesign, rng: Rng) -> Script:
    block, channels = Store(design), design.config.channels
    script, window, early = Script(block, rng), block.window, has_bus(design)
    entries = [entry for entry in design.estimates if not entry.learnt]
    lead, frame = design.fetch_clocks, design.result_latency + 2
    for frames in _FRAMES:
        script.drive_all([block.valid, window.write, window.take], [0] * 3)
        script.reset()
        script.now += early
        loaded = {entry.index: entry.reset for entry in entries}
        current, shown, samples, before = dict(loaded), dict(loaded), 0, None
        for clock in np.tile(np.arange(frame), frames):
            entry, last = entries[rng.integers(len(entries))], clock == frame - 1
            valid, writing = last or rng.random() < 0.8, rng.random() < 0.6
            bank = 1 << [each.base for each in design.stored].index(entry.base)
            ports = [block.valid, window.banks, window.write, window.take]
            script.drive_all(ports, [valid, bank, writing, last])
            script.drive(window.channel, entry.channel, after=-early)
            script.drive(to_show(window, "banks"), bank)
            script.drive(to_show(window, "channel"), entry.channel, after=-early)
            for use in block.uses if valid else ():
                base = design.bank_for(use).base
                words = [current[base + (samples + lane) % channels] for lane in range(design.lanes)]
                script.expect(getattr(block, use.name), words, lead + use.clock)
            samples += valid * design.lanes
            # Outputs are read after the edge, by when an early channel has moved on, but not its bank.
            if early and before:
                script.expect([window.value], [shown[before.base + entry.channel] << before.window_shift], 0)
            if not early:
                script.expect([window.value], [shown[entry.index] << entry.window_shift], 1)
            shown = dict(current) if clock == frame - 3 else shown
            current, before = dict(loaded) if last else current, entry
            if writing:
                loaded[entry.index] = int(rng.integers(-entry.limit, entry.limit, endpoint=True))
                script.drive(window.word, loaded[entry.index], after=1)
            script.now += 1
    script.drive_all([block.valid, window.write, window.take], [0] * 3)
    return script
