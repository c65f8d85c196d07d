{% set count, several = profiles[0] | length, profiles | length > 1 %}
{% if several %}
/* A calibration for each profile of {{ name }}, exported by tiadc: pass each to {{ name }}_restore_profile.
{% else %}
/* A calibration of {{ name }}, exported by tiadc: pass it to {{ name }}_restore.
{% endif %}
 * Each channel's error relative to channel 0, with skew in sample periods and offset in codes:
{% for calibration in calibrations %}
{% if several %}
 * Calibration {{ loop.index }} of the {{ loop.length }} that were given:
{% endif %}
{% for kind in design.kinds if kind.by_channel(calibration) and not kind.is_solved(config) %}
{% if kind.is_list %}
{% for values in kind.by_channel(calibration) %}
{% if loop.index0 or not kind.relative %}
 *   {{ kind.noun }}s of channel {{ loop.index0 }}{% for value in values %} {{ "%+.4g" | format(value) }}{% endfor +%}
{% endif %}
{% endfor %}
{% else %}
 *   {{ kind.name.ljust(6) }}{% for value in calibration[kind.name] %} {{ "%+.6g" | format(value) }}{% endfor +%}
{% endif %}
{% endfor %}
{% for table in design.tables %}
 *   {{ table.name }}: {{ 2 ** table.entry_bits }} entries for each channel, from word {{ design.positions[table.base] }}
{% endfor %}
{% if calibration.invert %}
 *   inverted channels: {{ calibration.invert | join(", ") }}
{% endif %}
{% endfor %}
 */

#ifndef {{ array }}_INCLUDED
#define {{ array }}_INCLUDED

#include <stdint.h>

#if defined({{ NAME }}_ESTIMATES) && {{ NAME }}_ESTIMATES != {{ count }}
#error "{{ array }} is for another architecture, channel count or {{ optional_names | join(' or ') }} than {{ name }}.h"
#endif

{% set declared = "const int32_t %s%s[%d]" | format(array, "[%d]" | format(profiles | length) if several else "", count) %}
{% if external %}
extern {{ declared }};
{% endif %}
{{ "" if external else "static " }}{{ declared }} = {
{% for words in profiles %}
{% if several %}
  { /* profile {{ loop.index0 }} */
{% endif %}
{% for word in words %}
    {{ (word ~ ",").rjust(12) }} /* window index {{ design.indices[loop.index0] }} */
{% endfor %}
{% if several %}
  },
{% endif %}
{% endfor %}
};

#endif
