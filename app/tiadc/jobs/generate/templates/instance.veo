// How to instantiate {{ name }}. Copy this into your module, and connect the wires.

{% for port in ports %}
{{ ("wire " ~ (port | declared) ~ name ~ "_" ~ port.name ~ ";").ljust(name | length + 34) }} // {{ "In: " if port.direction == "input" else "Out:" }} {{ port.meaning }}
{% endfor %}

{{ name }} {{ name }}_instance (
{% for port in ports %}
  .{{ port.name.ljust(15) }} ({{ name }}_{{ port.name }}){{ "" if loop.last else "," }}
{% endfor %}
);
