"""Small synthetic models, curves and tables in each format, and what they must be read as."""

import io
import tarfile

import numpy as np
from scipy.io import savemat

MODEL = "thickness_km,vp_km_s,vs_km_s,rho_g_cm3\n3.5,1.5,0,1.03\n7.25,6.3,3.5,2.8\n0,8.2,4.5,3.35\n"
LAYERS = [[3.5, 1.5, 0, 1.03], [7.25, 6.3, 3.5, 2.8], [0, 8.2, 4.5, 3.35]]
CURVE = (
    "wave,mode,kind,period_s,velocity_km_s,error_km_s\nrayleigh,0,phase,20.5,3.81,0.02\nlove,1,group,7.5,4.1,0.035\n"
)
DATA = [("rayleigh", 0, "phase", 20.5, 3.81, 0.02), ("love", 1, "group", 7.5, 4.1, 0.035)]
HEADER96 = "MODEL.01\ntitle\nISOTROPIC\nKGS\n{} EARTH\n1-D\nCONSTANT VELOCITY\n"
HEADER96 += "LINE08\nLINE09\nLINE10\nLINE11\nH(KM) VP VS RHO\n"


def layers(model):
    return np.column_stack([model.thickness, model.vp, model.vs, model.rho]).tolist()


def rows_of(curve):
    return list(zip(curve.wave, curve.mode, curve.kind, curve.period, curve.velocity, curve.error, strict=True))


LABELS = {"wave": "rayleigh", "mode": 0, "kind": "phase"}
SITE = [[0.005, 0.4, 0.2, 1.8], [0.02, 0.9, 0.45, 1.9], [0, 2, 1, 2.1]]
SI = "5 400 200 1800\n20 900 450 1900\n0 2000 1000 2100\n"
DINVER = "# | Frequency (Hz) | Slowness (s/m) | Stddev | Weight |\n4 0.004 1.0513157894736842 1 1\n5 0.005 2 1 0\n"
GPDC = "# 2 Love dispersion mode(s)\n# Mode 0\n4 0.004\n5 0.005\n# Mode 1\n5 0.002\n"
LISTING = (
    " title  ref per = 1.0 secs\n\n level radius rho vpv vph vsv vsh eta qmu qkap\n\n"
    " 1 0.0 3000 8000 8000 4000 4000 1 100 900\n 2 6000000.0 3000 7000 7100 3900 4100 0.9 80 900\n\n"
    " mode w(rad/s) w(mhz) t(secs) grp vel q raylquo\n\n 0 T  100 0.0837758 13.33333 75.0 4.1 90.0 0.1E-08\n"
)
Q_TABLE = "  1\n 0. 85. 1328.\n 0 2 0.002 500. 0. 5.9 6.6\n 3 1 0.006 500. 0. 25.1 6.6\n"
XML = (
    '<Dinver><DispersionTarget type="dispersion"><ModalCurve><name>a</name><Mode><slowness>Group</slowness>'
    "<polarisation>Love</polarisation><index>1</index></Mode><StatPoint><x>4</x><mean>0.004</mean>"
    "<stddev>0.00020050125</stddev><weight>1</weight></StatPoint></ModalCurve></DispersionTarget></Dinver>"
)


def target(xml):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        (member := tarfile.TarInfo("contents.xml")).size = len(raw := xml.encode("utf-16"))
        archive.addfile(member, io.BytesIO(raw))
    return stream.getvalue()


def lookup():
    savemat(stream := io.BytesIO(), {"Lookuptable": [[50.0], [4], [3.8], [1], [200]]})
    return stream.getvalue()


def numbers(curve):
    return np.column_stack([curve.period, curve.velocity, curve.error])
