"""The problems of the given sets, with their true values and sources."""

from ..problems.catalogue import SETS
from ._shared import add_data, chosen, parser_for, print_header, print_row


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("sets", nargs="*", help=f"of {', '.join(SETS)}; all by default")
    add_data(parser)
    options = parser.parse_args()
    sets = chosen(SETS, options.sets)
    print_header("Set", "Problem", "Kind", "Value", "Source")
    for set_name, problem_set in sets.items():
        for name, known in problem_set.load(options.data).items():
            value = f"exp({known.value:.10g})" if known.is_log else f"{known.value:.10g}"
            print_row(set_name, name, type(known.problem).__name__, value, known.source)
