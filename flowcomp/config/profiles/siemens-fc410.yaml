title: Siemens SITRANS FC410
source: Siemens's manual
confidence: From the manual, and checked against its example frame. Not tried on hardware.
points:
  mass_flow:
    address: 3000
    unit: kg/s
    # Bit 5 empty pipe, bit 6 partly filled, bit 23 start-up.
    status: &status {address: 3014, type: uint32, mask: 0x800060}
  volume_flow: {address: 3002, unit: m3/s, status: *status}
  density: {address: 3004, unit: kg/m3, status: *status}
  temperature: {address: 3010, unit: degC, status: *status}
