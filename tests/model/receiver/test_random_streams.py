import numpy as np

from phasefix.receiver.random_streams import RandomStreams


def test_compiled_draws_continue_numpys_own_stream():
    sources, normals = RandomStreams(3, [7, 2]), np.empty((2, 50_000, 2))
    before = [rng.random() for rng in sources.noise]
    sources.fill_normals(normals)
    for lane, frame in enumerate([7, 2]):
        rng = np.random.Generator(np.random.SFC64([3, frame, 0]))
        assert before[lane] == rng.random()
        np.testing.assert_allclose(normals[lane], rng.standard_normal((50_000, 2)), rtol=1e-14)
        assert sources.noise[lane].random() == rng.random()
