title: Krohne Optimass MFC 400
source: Krohne's Modbus supplement
confidence: >-
  The byte order comes from a sister model. The layout of the status at 30500 to 30504 (bit 7,
  failure) is unconfirmed, so it is not checked. Not tried on hardware.
points:  # these really are the addresses on the wire
  volume_flow: {table: input, address: 30002, unit: m3/s}
  mass_flow: {table: input, address: 30004, unit: kg/s}
  temperature: {table: input, address: 30006, unit: K}
  density: {table: input, address: 30008, unit: kg/m3}
