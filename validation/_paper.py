"""The paper's parameter sets."""

from nhppgp import Costs, Model, Policy
from nhppgp.validation._claims import Setting

CRACKS = Setting("cracks", Model(0.0002, 0.0004, 1.5, 1.1), 2.0)
EXAMPLE_1 = Setting(
    "example 1",
    Model(1.0, 1.0, 1.0, 1.01),
    8.0,
    policy=Policy(6.6, 6.125, 1.0, 0.95),
    costs=Costs(50, 300, 400, 100),
)
EXAMPLE_2 = Setting(
    "example 2",
    Model(0.75, 1.0, 1.0, 1.1),
    8.0,
    policy=Policy(6.4, 4.25, 1.0, 0.8),
    costs=Costs(40, 300, 400, 80),
)
STATIONARY = Setting(
    "stationary example",
    EXAMPLE_1.model,
    8.0,
    policy=Policy(3.0, 2.0, 1.0, 0.95),
    costs=EXAMPLE_1.costs,
)
