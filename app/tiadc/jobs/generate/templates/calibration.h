/* A calibration of {{ name }}, exported by tiadc: pass it to {{ name }}_restore.
 * Each channel's error relative to channel 0, with skew in sample periods and offset in codes:
{% for kind, values in calibration.to_json().items() if kind != "equalizer" %}
 *   {{ kind.ljust(6) }}{% for value in values %} {{ "%+.6g" | format(value) }}{% endfor +%}
{% endfor %}
{% for taps in calibration.equalizer[1:] %}
 *   taps of channel {{ loop.index }}{% for value in taps %} {{ "%+.4g" | format(value) }}{% endfor +%}
{% endfor %}
 */

#ifndef {{ array }}_INCLUDED
#define {{ array }}_INCLUDED

#include <stdint.h>

#if defined({{ NAME }}_ESTIMATES) && {{ NAME }}_ESTIMATES != {{ words | length }}
#error "{{ array }} is for another architecture, channel count or equalizer than {{ name }}.h"
#endif

{% if external %}
extern const int32_t {{ array }}[{{ words | length }}];
{% endif %}
{{ "" if external else "static " }}const int32_t {{ array }}[{{ words | length }}] = {
{% for word in words %}
    {{ (word ~ ",").rjust(12) }} /* window index {{ design.estimates[loop.index0].index }} */
{% endfor %}
};

#endif
