from brian2 import Equations, Quantity, amp, meter, second, volt
from hypothesis import example, given
from hypothesis import strategies as st

from brian_timing.quantities import unit_name


@given(st.tuples(*[st.integers(-2, 2)] * 4))
@example((0, 1, -2, 0))
def test_any_unit_can_be_written_into_an_equation(powers):
    value = Quantity(1.0)
    for unit, power in zip((volt, amp, meter, second), powers, strict=True):
        value = value * unit**power if power else value  # With NumPy 1, Brian has no unit**0.
    assert Equations(f"x : {unit_name(value)}")["x"].dim is Quantity(value).dim
