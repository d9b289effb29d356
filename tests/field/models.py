"""Devices and points, as a configuration would give them."""

from flowcomp.config.devices import load_profile, with_profile
from flowcomp.config.field_models import Device
from flowcomp.config.point_models import Point


def point(**keys):
    return Point.model_validate({"address": 0, **keys})


def device(profile=None, **keys):
    made = Device.model_validate({"bus": "b", "unit_id": 1, **keys})
    return with_profile(made, load_profile(profile, None)) if profile else made
