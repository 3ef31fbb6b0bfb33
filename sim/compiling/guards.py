"""Edits to NESTML's C++ that turn a NaN, an endless rk45 step or a model's complaint into errors."""

import re

_MOST_SUBSTEPS = 1_000_000

_FAIL = """
[[noreturn, gnu::cold, gnu::noinline]] static void
burstwave_fail( const nest::Node& node, const nest::Time& now, const std::string& cause )
{
  throw nest::KernelException( node.get_name() + " " + std::to_string( node.get_node_id() )
    + " at t = " + std::to_string( now.get_ms() ) + " ms: " + cause );
}
"""
PREAMBLE = '#include "nest_extension_interface.h"\n#include <cmath>\n' + _FAIL
"""Goes once before the guarded sources."""

# With gap junctions, it is `bool update_`.
_UPDATE = re.compile(r"^(?:void|bool) \w+::update_?\(.*?^\}$", re.MULTILINE | re.DOTALL)
_END_OF_STEP = re.compile(r"B_\.logger_\.record_data\([\w.()]+ \+ lag\);")
_RK45_LOOP = re.compile(r"while \( __t < B_\.__step \)\s*\{")
_COMPLAINT = re.compile(r'std::cout << "error: ([^"]*)" << std::endl;')


def add_guards(source: str, header: str) -> str:
    """A neuron's generated source with the guards in its update function."""
    update = _UPDATE.search(source)
    if update is None:
        return source
    body = _COMPLAINT.sub(lambda complaint: _fail(complaint[1]), update[0])
    stuck = _fail("the rk45 solver cannot finish a step; the equations diverge or are too stiff")
    body = _RK45_LOOP.sub(
        "for ( long substeps = 0; __t < B_.__step; ++substeps ) {\n"
        f"if ( substeps == {_MOST_SUBSTEPS} ) {stuck}",
        body,
    )
    # Once a slice is enough: a NaN stays a NaN, and the run ends before its results are read.
    tests = "".join(
        f"\nif ( std::isnan( {value} ) ) "
        + _fail(f"{name} became NaN; the equations diverge at this step size, or an input is NaN")
        for name, value in _state_variables(header).items()
    )
    body = _END_OF_STEP.sub(lambda end: f"{end[0]}\nif ( lag + 1 == to ) {{{tests}\n}}", body)
    return source[: update.start()] + body + source[update.end() :]


def _fail(cause: str) -> str:
    return f'burstwave_fail( *this, origin, "{cause}" );'


def _state_variables(header: str) -> dict[str, str]:
    """The C++ expression for each real-valued, scalar state variable."""
    block = re.search(r"struct State_\s*\{(.*?)State_\(\);", header, re.DOTALL)
    state = re.sub(r"//.*", "", block[1]) if block else ""
    variables = {name: f"S_.{name}" for name in re.findall(r"\bdouble (\w+);", state)}
    if integrated := re.search(r"enum StateVecElems\s*\{(.*?)STATE_VEC_SIZE", state, re.DOTALL):
        names = re.findall(r"\w+", integrated[1])
        variables = {name: f"S_.ode_state[ State_::{name} ]" for name in names} | variables
    return variables
