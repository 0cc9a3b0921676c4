"""Every check, in the order that ``nhppgp verify`` prints them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from nhppgp._model import terms_of
from nhppgp.validation._check import Check
from nhppgp.validation._claims import Setting
from nhppgp.validation._counterexamples import COUNTEREXAMPLES
from nhppgp.validation._lemmas import LEMMAS
from nhppgp.validation._limits import require_affordable
from nhppgp.validation._misprints import MISPRINTS
from nhppgp.validation._paper import CRACKS, EXAMPLE_1, EXAMPLE_2
from nhppgp.validation._policy_claims import POLICY_CLAIMS
from nhppgp.validation._term_claims import TERM_CLAIMS


class Line(NamedTuple):
    """A check, which is None where it does not apply. A misprinted form is meant to fail."""

    claim: str
    setting: str
    check: Check | None
    misprint: bool = False

    @property
    def ok(self) -> bool:
        if self.check is None:
            return True
        return self.check.passed != self.misprint and self.check.proved is not False


def verify(setting: Setting | None, seed: int) -> Iterator[Line]:
    """The checks on a setting; or on the paper's parameter sets, followed by its misprints."""
    if setting:
        require_affordable(setting)
    for each in [setting] if setting else [CRACKS, EXAMPLE_1, EXAMPLE_2]:
        each = replace(each, seed=seed)
        of_terms = TERM_CLAIMS if terms_of(each.model) else ()
        for claim in LEMMAS + of_terms + (POLICY_CLAIMS if each.policy else ()):
            yield Line(claim.text, each.name, claim.check(each))
    for misprint in () if setting else MISPRINTS:
        each = replace(misprint.setting, seed=seed)
        for claim, printed in zip(misprint.claims(), (True, False), strict=True):
            yield Line(claim.text, each.name, claim.check(each), printed)
    for example in () if setting else COUNTEREXAMPLES:
        yield Line(example.text, example.setting, example.check(), misprint=True)
