"""The built-in reference mantles against their published values."""

import numpy as np

from hpcdisp.earth.reference import BUILT_IN


def test_reference_mantles():
    """PREM's values are those of its MINEOS card, and ak135-F's those of its published table."""
    depths = np.array([220, 399.9999, 400, 600, 669.9999, 670, 771])
    vp, vs, rho = BUILT_IN["prem"].sample(depths)
    np.testing.assert_allclose(vp, [8.55895, 8.90524, 9.13392, 10.15783, 10.26617, 10.75132, 11.0656], atol=2e-4)
    np.testing.assert_allclose(vs, [4.6439, 4.7699, 4.93249, 5.51593, 5.57021, 5.94513, 6.24054], atol=2e-4)
    np.testing.assert_allclose(rho, [3.43577, 3.54326, 3.72375, 3.97582, 3.99212, 4.38074, 4.4432], atol=2e-4)
    np.testing.assert_allclose(BUILT_IN["ak135f"].sample(np.array([5, 100, 435]))[1], [4.4839, 4.495, 5.1335])
