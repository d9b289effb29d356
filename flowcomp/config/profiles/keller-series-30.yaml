title: Keller Series 30
source: Keller's communication protocol manual, version 3.5
confidence: From the manual, and checked against its example frames. Not tried on hardware.
max_registers: 4
points:
  # In bar, but gauge or absolute by model: give the unit as barg or bara.
  pressure: {address: 2, status: {address: 524, mask: 0x82}}  # bit 1 pressure, bit 7 power-up
  temperature: {address: 8, unit: degC, status: {address: 524, mask: 0x90}}  # the sensor's own
