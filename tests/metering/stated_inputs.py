"""A run's inputs, each with its uncertainty stated."""


def stating(**inputs):
    given = {"density": ("rho", "0.3 kg/m3"), "temperature": ("t", "2 degC")}
    given |= {"pressure": ("p", "20 kPa"), "flow": ("q", "0.15 %")} | inputs
    return {
        name: {"from": f"skid.{point}"} | ({"uncertainty": text} if text else {})
        for name, (point, text) in given.items()
    }
