"""Edits that make NESTML's C++ faster and leave the model's behaviour as it is.

Only the random numbers differ: they keep their seed and distribution, but not their values.
An edit whose pattern is absent, as with templates of your own, changes nothing.
"""

import re

PREAMBLE = '#include "burstwave_tuning.h"\n'
"""Goes once before the tuned sources."""

_ELEMENTS = {"nest::RingBuffer": "burstwave::Ring", "double": "double"}
_PORT_COUNTS = {"spike": "NUM_SPIKE_RECEPTORS", "continuous": "NUM_CONTINUOUS_INPUT_PORTS"}
_PORTS = re.compile(
    r"std::vector< (nest::RingBuffer|double) >(&? (?:get_)?(spike|continuous)_input\w+)"
)
_COEFFICIENTS = re.compile(
    r"std::vector< double >(?= (?:last_y_values|interpolation_coefficients);)"
)
_STEPS = re.compile(
    r"for \( long lag = from ; lag < to ; \+\+lag \).*?logger_\.record_data\(.*?;", re.DOTALL
)
_GENERATOR = re.escape("nest::get_vp_specific_rng( get_thread() )")

_EDITS = (
    # Ports are part of the node.
    (r"(\w+)\( std::vector< [\w:]+ >\( NUM_(?:SPIKE|CONTINUOUS)_\w+ \) \)", r"\1()"),
    # A spike's slot shows whether it is in use, which saves a second buffer.
    (r"B_\.spike_input_received_\[[^\]]*\]\.add_value\([^;]*;", ""),
    (
        re.escape("get_spike_input_received_()[i].get_value(lag)"),
        "burstwave::is_input( get_spike_inputs_grid_sum_()[i] )",
    ),
    # Gap junctions would allocate three vectors for each cell and slice.
    (
        re.escape("std::vector< double > new_coefficients( buffer_size, 0.0 );"),
        "static thread_local std::vector< double > __outgoing;\n"
        "std::vector< double >& new_coefficients = burstwave::zeroed( __outgoing, buffer_size );",
    ),
    (
        r"std::vector< double >\( ([^;]*), 0\.0 \)\.swap\( (B_\.\w+) \);",
        r"burstwave::zeroed( \2, \1 );",
    ),
    (r"nest::kernel\(\)\.event_delivery_manager\.send(?=\(\*this, se,)", "burstwave::send_spike"),
)
_EDITS_OF_STEPS = (
    # NEST works this out anew, in floating point, each time it is asked.
    (re.escape("record_data(origin.get_steps()"), "record_data(__first_step"),
    (rf"normal_dev_(?=\( {_GENERATOR})", "__random.normal"),
    # -ln(1 - random_uniform(0, 1)), which is how a model draws a waiting time.
    (
        rf"-std::log\(1 - \(\(0\) \+ \(1\) \* ({_GENERATOR})->drand\(\)\)\)",
        r"__random.exponential( \1 )",
    ),
)
_BEFORE_STEPS = """burstwave::prefetch_ahead( *this );
const long __first_step = origin.get_steps();
burstwave::Random __random;
"""


def tune(source: str, header: str) -> tuple[str, str]:
    """A neuron's generated source and header, tuned. Other files come back as they are."""
    if "struct Buffers_" not in header:
        return source, header
    header = _PORTS.sub(
        lambda ports: (
            f"burstwave::Ports< {_ELEMENTS[ports[1]]}, {_PORT_COUNTS[ports[3]]} >{ports[2]}"
        ),
        header,
    )
    header = _COEFFICIENTS.sub("burstwave::Coefficients", header)
    source = _STEPS.sub(lambda steps: _BEFORE_STEPS + _edit(steps[0], _EDITS_OF_STEPS), source)
    return _edit(source, _EDITS), header


def _edit(code: str, edits: tuple[tuple[str, str], ...]) -> str:
    for pattern, replacement in edits:
        code = re.sub(pattern, replacement, code)
    return code
