"""The names by which combiners can be given."""

from typing import Any

from ._graybill_deal import GraybillDealCombiner
from ._robust import RobustCombiner
from ._ucbw import UCBWCombiner
from ._uniform import UniformCombiner

COMBINERS: dict[str, Any] = {
    "robust": RobustCombiner,
    "uniform": UniformCombiner,
    "graybill-deal": GraybillDealCombiner,
    "ucb-w": UCBWCombiner,
}
