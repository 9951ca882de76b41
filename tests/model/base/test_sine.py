import numpy as np

from phasefix.base.sine import phasor_of_turns


def test_the_phasor_keeps_its_stated_accuracy():
    turns = np.linspace(-3, 3, 4801)
    found = [phasor_of_turns(x) for x in turns]
    np.testing.assert_allclose(found, np.exp(2j * np.pi * turns), rtol=0, atol=1e-11)
