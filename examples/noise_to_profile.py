"""From noise correlations in northern Sweden to a profile of Vs, with no command and no file in between.

The correlations are those of the Swedish National Seismic Network that come with GSpecDisp (Sadeghisorkhani,
Gudmundsson and Tryggvason 2018). HPCDISP_DATA names the folder that holds them as snsn_north_ccf/.
"""

import os

import numpy as np

import hpcdisp

folder = os.environ["HPCDISP_DATA"] + "/snsn_north_ccf/ZZ"
measured = hpcdisp.measure_noise(folder, periods=[3, 4, 5, 6, 8, 10, 12, 14, 17, 20], kinds=["phase"])

# The start is a uniform crust of 45 km, in layers of 3 km, on a uniform mantle.
vs = np.array([3.6] * 15 + [4.6])
start = hpcdisp.Model(thickness=[3] * 15 + [0], vp=1.75 * vs, vs=vs, rho=0.75 * vs + 0.05)

result = hpcdisp.invert_curve(measured, start, method="tv", free_crust=True, basis="layers", realisations=100, seed=1)
print(result)

profile = result.table("profile")
print(profile[["depth_km", "vs_km_s", "vs_std_km_s"]].round(2))
figure = result.figure("profile")
