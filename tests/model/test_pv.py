import numpy as np
import pytest

import hil
from hil.model.pv import iv_curve


def test_open_circuit_voltage_matches_the_en_50530_model():
    irradiance = np.array([1000.0, 500, 200, 50])
    curve = iv_curve(3 * irradiance, irradiance, np.full(4, 25.0), 400)
    assert curve.voc_v == pytest.approx([499.58, 496.99, 473.95, 422.55], abs=0.01)
    assert curve.vmp_v * curve.imp_a == pytest.approx(3 * irradiance)


def test_a_plane_gets_its_sun_when_it_faces_it():
    def generation(azimuth_deg):
        site = {"pv.latitude": 55.3, "pv.longitude": 10, "pv.tilt_deg": 45, "pv.azimuth_deg": azimuth_deg}
        return hil.load_scenario(overrides=site | {"period.days": 1}).profiles["generation_kw"].to_numpy()

    east, south, west, north = map(generation, (90, 180, 270, 0))
    assert east.argmax() < south.argmax() < west.argmax()
    assert south.sum() > 1.5 * north.sum()
