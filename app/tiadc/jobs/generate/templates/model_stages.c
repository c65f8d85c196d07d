{# The arithmetic of model.c. Every shift and every type follows from the bounds that the design states. #}
{% macro type(word) %}int{{ bits_of(word) }}_t{% endmacro %}
{% macro at(line, back=0) %}
{% set offset = arrays[line].history - back %}
model->{{ line }}[n{{ " + %d" | format(offset) if offset }}]
{%- endmacro %}
{% macro scaled(text, word, to) %}
{{ "(int64_t)" if bits_of(to) == 64 }}{{ text }}{{ " * %d" | format(2 ** (to.fraction_bits - word.fraction_bits)) if to.fraction_bits > word.fraction_bits }}
{%- endmacro %}
{% macro rounded(text, word, fraction_bits) %}
{% set shift, result = word.fraction_bits - fraction_bits, word.rounded(fraction_bits) %}
{% set bits = bits_of(Bounded(word.peak + 2 ** shift | abs)) %}
{% if shift <= 0 %}{{ scaled(text, word, result) }}{% else %}
{{ "(int32_t)" if bits > bits_of(result) }}{{ name }}_round{{ bits }}_({{ text }}, {{ shift }})
{%- endif %}
{% endmacro %}
{% macro filter(target, sum, fir, fraction_bits) %}
{% set shift = fir.output.fraction_bits - fraction_bits %}
{% set parts = split(fir, shift) %}
{% if parts %}
        const int32_t {{ sum }}_high = {{ filtered(fir, parts[0]) | indent(8) }};
        const int32_t {{ sum }}_low = {{ filtered(fir, parts[1]) | indent(8) }};
        {{ target }} = {{ name }}_round_parts_({{ sum }}_high, {{ sum }}_low, {{ parts[2] }}, {{ shift }});
{%- else %}
        const {{ type(fir.output) }} {{ sum }} = {{ filtered(fir) | indent(8) }};
        {{ target }} = {{ rounded(sum, fir.output, fraction_bits) }};
{%- endif %}
{% endmacro %}
{% macro entry(table, back, fraction_bits) %}
{% set first, shift = table.base - design.table_indices.start, config.bits - table.entry_bits %}
(int32_t)model->entries[{{ first ~ " + " if first }}n % {{ config.channels }} * {{ 2 ** table.entry_bits }} + ((uint32_t)({{ at("codes", back) }} + INT32_C({{ -design.input.lowest }})) >> {{ shift }})]
{{- " * %d" | format(2 ** (fraction_bits - design.ranges[table.kind].word.fraction_bits)) if fraction_bits > design.ranges[table.kind].word.fraction_bits }}
{%- endmacro %}
{% macro word(kind, bank=0) %}model->{{ kind }}[n{{ " + %d" | format(bank * block) if bank }}]{% endmacro %}
{% macro excess(kind, equalizer) %}
{% set products = [] %}
{% for lag in equalizer.lags %}
{% set _ = products.append((word(kind, loop.index0), "(x[%d] - x[0])" | format(-lag), equalizer.product)) %}
{% endfor %}
        const {{ type(equalizer.output) }} excess = {{ summed(products) | indent(8) }};
{%- endmacro %}
{% macro stage_start(function, number, input, source) %}
{{ NAME }}_INLINE_ void {{ name }}_{{ function }}_({{ name }}_model *model, size_t from, size_t to)
{
    for (size_t n = from; n < to; n++)
        {{ at("source_%d" % number) }} = {{ rounded(at("stage_%d" % (number - 1)), input, source.fraction_bits) }};
{%- endmacro %}
{% macro filter_loop(number, source, delay) %}
    for (size_t n = from; n < to; n++) {
        const {{ type(source + source) }} *x = &{{ at("source_%d" % number, delay) }};
{%- endmacro %}
{% set gain_offset, alignment, interpolator = correction.gain_offset, correction.alignment, correction.interpolator %}
{% set last = correction.deskews | length + (1 if interpolator else 0) %}
/* (1 + gain) * code - offset{{ ", less the code's entry of the table" if correction.linearity }}. */
{{ NAME }}_INLINE_ void {{ name }}_level_({{ name }}_model *model, const int16_t *codes, size_t from, size_t to)
{
{% if "received" in arrays %}
    static const uint8_t waits[{{ config.channels }}] = { {%- for channel in alignment.sources %}{{ alignment.waits[channel] }}{{ ", " if not loop.last }}{% endfor -%} }; /* For the whole skews. */
{% endif %}
    for (size_t n = from; n < to; n++)
        {{ at("received" if "received" in arrays else "codes") }} = {{ name }}_clamp16_(codes[n - from], {{ design.input.lowest }}, {{ design.input.highest }});
{% if "received" in arrays %}
    for (size_t n = from; n < to; n++)
        {{ at("codes") }} = model->received[n + {{ arrays.received.history }} - waits[n % {{ config.channels }}]];
{% endif %}
    for (size_t n = from; n < to; n++) {
        const int32_t code = {{ at("codes") }};
        const {{ type(gain_offset.exact) }} exact = {{ scaled("code", gain_offset.exact, gain_offset.exact) }} * {{ word("gain") }} - {{ scaled(word("offset"), gain_offset.offset, gain_offset.exact) }};
        {{ at("stage_0") }} = {{ rounded("exact", gain_offset.exact, gain_offset.output.fraction_bits) }};
    }
{% if correction.linearity %}
    for (size_t n = from; n < to; n++)
        {{ at("stage_0") }} -= {{ entry(design.tables[0], 0, correction.levelled.fraction_bits) }};
{% endif %}
{% if correction.dynamic %}
    for (size_t n = from; n < to; n++)
        {{ at("dynamic") }} = {{ entry(design.tables[-1], arrays.codes.history, correction.deskews[-1].skew.fraction_bits) }};
{% endif %}
}
{% for stage in correction.deskews %}
{% set filters, product = stage.slope_filters, stage.full_slope * stage.skew %}

/* direct - skew * {{ "(slope + skew / 2 * second derivative)" if stage.second_filter else "slope" }}{{ " - equalizer" if stage.equalizer }}. */
{{ stage_start("deskew_%d" % loop.index, loop.index, stage.source, stage.slope_filter.input) }}
{{ filter_loop(loop.index, stage.slope_filter.input, stage.delay) }}
{% if filters.varies %}
{% set length = filters.words.shape[1] %}
        static const int32_t taps[{{ config.channels }}][{{ length }}] = { /* Each channel has its own. */
{% for taps in filters.words.tolist() %}
            {{ taps | reverse | braced | wordwrap(100, break_on_hyphens=False) | indent(13) }},
{% endfor %}
        };
        {{ type(filters.output) }} first = 0;
        for (int k = 0; k < {{ length }}; k++) first += {{ "(int64_t)" if bits_of(filters.output) == 64 }}taps[n % {{ config.channels }}][k] * x[k - {{ length // 2 }}];
        const {{ type(stage.slope) }} slope = {{ rounded("first", filters.output, stage.slope.fraction_bits) }};
{% else %}
{{ filter("const " * (not stage.second_filter) ~ type(stage.full_slope) ~ " slope", "first", stage.slope_filter, stage.slope.fraction_bits) }}
{% endif %}
{% if stage.second_filter %}
{% set term = stage.second_order_term %}
{{ filter("const %s bend" % type(stage.second_derivative), "second", stage.second_filter, stage.second_derivative.fraction_bits) }}
        const {{ type(term) }} term = {{ scaled("bend", term, term) }} * {{ word("skew") }};
        slope += {{ rounded("term", term, stage.slope.fraction_bits) }};
{% endif %}
{% if stage.equalizer %}
{{ excess("equalizer", stage.equalizer) }}
{% endif %}
        const int32_t skew = {{ ([word("skew")] * (not interpolator) + [at("dynamic")] if correction.dynamic and loop.last else [word("skew")]) | join(" + ") }};
        const {{ type(product) }} error = {{ scaled("slope", product, product) }} * skew;
        const {{ type(stage.exact) }} exact = {{ scaled(at("stage_0", correction.deskews[:loop.index] | sum("delay")), stage.direct, stage.exact) }} - {{ scaled("error", product, stage.exact) }}
{{- " - " ~ scaled("excess", stage.equalizer.output, stage.exact) if stage.equalizer }};
        {{ at("stage_%d" % loop.index) }} = {{ rounded("exact", stage.exact, stage.direct.fraction_bits) }};
    }
}
{% endfor %}
{% if interpolator %}
{% set free, tails, products = interpolator.free, interpolator.tails, [] %}

/* input - the free taps{{ " - each tail's filter times its weight" if tails }}. */
{{ stage_start("interpolate", last, interpolator.input, interpolator.source) }}
{# In one loop, the tails would need more registers than any processor has. #}
{% for fir in interpolator.filters %}
{% set tail = at("tail_%d" % loop.index) %}
{{ filter_loop(last, interpolator.source, interpolator.delay) }}
{{ filter(tail, "sum", fir, fir.input.fraction_bits) }}
    }
{% set _ = products.append((word("interpolator", free.lags | length + loop.index0), tail, tails.filtered(fir) * tails.weight)) %}
{% endfor %}
{{ filter_loop(last, interpolator.source, interpolator.delay) }}
{{ excess("interpolator", free) }}
{% if tails %}
        const {{ type(tails.output) }} tails = {{ summed(products) | indent(8) }};
{% endif %}
        const {{ type(interpolator.exact) }} exact = {{ scaled(at("stage_%d" % (last - 1), interpolator.delay), interpolator.input, interpolator.exact) }} - {{ scaled("excess", free.output, interpolator.exact) }}
{{- " - " ~ scaled("tails", tails.output, interpolator.exact) if tails }};
        {{ at("stage_%d" % last) }} = {{ rounded("exact", interpolator.exact, interpolator.input.fraction_bits) }};
    }
}
{% endif %}

/* Rounds to the output word{{ ", and saturates" if design.can_overflow }}. */
{{ NAME }}_INLINE_ void {{ name }}_emit_({{ name }}_model *model, int32_t *output, size_t from, size_t to)
{
{% set result = design.corrected.rounded(design.output.fraction_bits) %}
    for (size_t n = from; n < to; n++) {
        const {{ type(result) }} word = {{ rounded(at("stage_%d" % last), design.corrected, result.fraction_bits) }};
        {{ at("delayed") if design.realignment_delay else "output[n - from]" }} = {% if design.can_overflow %}{{ "(int32_t)" if bits_of(result) == 64 }}{{ name }}_clamp{{ bits_of(result) }}_(word, {{ design.output.lowest }}, {{ design.output.highest }}){% else %}word{% endif %};
    }
{% if design.realignment_delay %}
    for (size_t n = from; n < to; n++) output[n - from] = model->delayed[n];
{% endif %}
}
