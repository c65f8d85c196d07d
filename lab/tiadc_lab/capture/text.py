"""Reads a text file into a table."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from tiadc_lab.capture import cells, lines, rows, streams
from tiadc_lab.capture.cells import Notation
from tiadc_lab.capture.encoding import decode
from tiadc_lab.capture.heading import Heading, bus_width, preamble_end, read_heading
from tiadc_lab.capture.layout import Body, Layout, find_layout
from tiadc_lab.capture.options import RADICES, FileOptions
from tiadc_lab.capture.rewrite import plain_text
from tiadc_lab.capture.table import Array, Column, Log, Table, counted, quoted
from tiadc_lab.errors import RecordError

_HEX_SUFFIXES = (".hex", ".mem", ".memh", ".vmem")
_DIGIT_BITS = {2: 1, 8: 3, 16: 4}


def read_text(path: Path, encoding: str, options: FileOptions, log: Log) -> Table:
    original, encoding = decode(path.read_bytes(), encoding)
    text = plain_text(original, log)
    start = 0
    if skip := options.get("file_skip"):
        start = next(islice(lines.walk(text), skip, None), (len(text), ""))[0]
    if streams.is_memory_image(text, start, may_be_ragged="column" not in options):
        log.notes.append("words are taken along each line, as $readmemh and $readmemb take them")
        return _from_streams(path, {"1": streams.memory_words(text, start)}, options, is_memory=True)
    if listed := streams.bracketed_list(text, start):
        log.notes.append("the samples are the list in brackets")
        return _from_streams(path, {"1": listed}, options, is_memory=False)
    if named_rows := streams.long_rows(text, start):
        log.notes.append("the samples run along the lines, so each line counts as a column")
        return _from_streams(path, named_rows, options, is_memory=False)
    layout = find_layout(text, preamble_end(text, start), options)
    if layout is None:
        raise _no_numbers(text, start)
    first_rows = text[layout.start : layout.start + 2000] if min(layout.body.samples) > 0 else ""
    heading = read_heading(text[start : layout.start], first_rows, layout.body)
    notations = _notations(path, layout, heading, options)
    parsed = rows.parse_plain(path, encoding, text, layout, notations) if text == original else None
    parsed = parsed or rows.parse_any(text, layout, notations, len(heading.names))
    rows.check_last_row(text, layout, notations[max(notations)].radix)
    columns = [
        _column(heading.name(i), i, parsed[i], notation, layout.body.samples[i], heading.unit(i))
        for i, notation in notations.items()
    ]
    _log_skipped(text, layout, heading, len(columns[0].values), log)
    if any(notation.decimal_mark == "," for notation in notations.values()):
        log.notes.append("decimal mark: comma (--file-decimal)")
    return Table(
        columns,
        lambda row, column: rows.locate(text, layout, row, column.position - 1),
        heading.row_rate,
        has_other_fields=layout.body.fields > len(columns),
    )


def _no_numbers(text: str, start: int) -> RecordError:
    written = ((offset, line) for offset, line in lines.walk(text, start) if not lines.is_filler(line))
    first = next(written, None)
    if first is None:
        return RecordError("it is empty: there are no samples in it")
    return RecordError(
        f"no rows of numbers were found; line {lines.line_number(text, first[0])} is {quoted(first[1])}. "
        "If the file is binary, give --file-type"
    )


def _log_skipped(text: str, layout: Layout, heading: Heading, count: int, log: Log) -> None:
    if above := text[: layout.start].strip():
        first = lines.line_number(text, layout.start)
        log.notes.append(
            f"rows start at line {first}, below {quoted(above.rsplit(chr(10), 1)[-1])} (--file-skip)"
        )
    if heading.names and _could_be_a_row(heading.names, layout.body):
        names = quoted(" ".join(heading.names))
        log.warnings.append(f"{names} is taken as a heading, not as the first row of samples")
    if skipped := text.count("\n", layout.start, layout.stop) + 1 - count:
        log.notes.append(f"skipped {counted(skipped, 'blank or comment line')} among the rows")
    if layout.footer:
        log.warnings.append(f"ignored the text below the last row, from {quoted(layout.footer)}")
    if heading.length and heading.length > count:
        log.warnings.append(f"the heading says {heading.length:,} samples, but the file has {count:,}")


def _could_be_a_row(names: list[str], body: Body) -> bool:
    if body.fields == 1 and cells.ends_in_reading(names[0]):
        return len(names[0].split()[1]) > 1
    return all(
        cells.is_numeral(names[index], body.radices[index])
        and (body.radices[index] == 10 or len(names[index]) in map(len, sample))
        for index, sample in body.samples.items()
    )


def _notation(sample: Sequence[str], radix: int | None, mark: str, options: FileOptions) -> Notation:
    if radix is None:
        raise RecordError(
            f"{quoted(sample[-1])} and the numbers around it can be decimal or hex; "
            "say which with --file-radix decimal or --file-radix hex"
        )
    if chosen := options.get("file_decimal"):
        mark = "," if chosen == "comma" else "."
    elif radix == 10 and (cell := cells.could_group_thousands(sample)):
        raise RecordError(
            f"the mark in {quoted(cell)} can be a decimal mark or group thousands; "
            "name the decimal mark with --file-decimal point or --file-decimal comma"
        )
    return Notation(radix, mark, mark_is_certain=bool(chosen), whole=cells.too_long_for_float(sample))


def _radix(path: Path, sample: Sequence[str], width: int | None, options: FileOptions) -> int | None:
    """`--file-radix` leaves alone a column with signs or fractions, which can only be decimal."""
    could_be_words = 2 * sum(bool(cells.digits(cell)) for cell in sample) > len(sample)
    if (chosen := options.get("file_radix")) and could_be_words:
        return RADICES[chosen]
    radix = cells.infer_radix(sample, width)
    if radix != 2 and path.suffix.lower() in _HEX_SUFFIXES and all(map(cells.digits, sample)):
        return 16
    return radix


def _notations(path: Path, layout: Layout, heading: Heading, options: FileOptions) -> dict[int, Notation]:
    samples = layout.body.samples
    mark = cells.infer_decimal_mark([cell for sample in samples.values() for cell in sample])
    notations = {}
    for index, sample in samples.items():
        radix = _radix(path, sample, bus_width(heading.name(index)), options)
        if not options.get("file_radix"):
            radix = heading.radices.get(index, radix)
        if len(samples) > 1 and _counts_in_decimal(sample):
            radix = heading.radices.get(index, 10)
        notations[index] = _notation(sample, radix, mark, options)
    return notations


def _counts_in_decimal(sample: Sequence[str]) -> bool:
    """A row counter keeps its own radix, whatever the samples beside it are in."""
    if len(sample) < 12 or not cells.all_integers(sample) or not "".join(sample).strip("01"):
        return False
    numbers = [float(cell) for cell in sample]
    return numbers == sorted(set(numbers))


def _column(
    name: str,
    index: int,
    parsed: tuple[Array, Array | None],
    notation: Notation,
    sample: Sequence[str],
    unit: str,
) -> Column:
    width = bus_width(name)
    if width is None and notation.radix != 10:
        width = max(len(cells.digits(cell)) for cell in sample) * _DIGIT_BITS[notation.radix] or None
    return Column(
        name or str(index + 1), *parsed, notation.radix, width, notation.radix != 10, unit, index + 1
    )


def _from_streams(
    path: Path, named: dict[str, streams.Stream], options: FileOptions, is_memory: bool
) -> Table:
    columns = []
    for index, (name, (words, _)) in enumerate(named.items()):
        sample = [cell for cell in words[:: max(len(words) // 256, 1)] if cells.is_numeral(cell)] or ["0"]
        radix = _radix(path, sample, None, options)
        if is_memory and radix != 2 and not options.get("file_radix"):
            radix = 16
        notation = _notation(sample, radix, cells.infer_decimal_mark(sample), options)
        columns.append(_column(name, index, notation.parse(words), notation, sample, ""))

    def locate(row: int, column: Column) -> tuple[str, str]:
        words, numbers = list(named.values())[column.position - 1]
        return f"line {numbers[row]}, sample {row + 1}", words[row]

    return Table(columns, locate)
