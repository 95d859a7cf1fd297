"""The city's policies keep release 1.3's numbers."""

import json
from pathlib import Path

import pins_1_3 as pins
import pytest

NUMBERS = json.loads((Path(__file__).parent / "fixtures" / "release-1.3" / "numbers.json").read_text())


@pytest.mark.parametrize("case", pins.ROWS)
def test_the_row_of_a_city_policy(case):
    assert pins.row(case) == pytest.approx(NUMBERS["rows"][case], rel=0.01)
