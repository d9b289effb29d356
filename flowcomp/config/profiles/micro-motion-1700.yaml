title: Micro Motion 1700 and 2700
source: One public driver
confidence: >-
  Unconfirmed, so check each point with 'flowcomp check --poll'. No status register is known.
  Units are set in the device, and so is the byte order, at register 520. Not tried on hardware.
byte_order: CDAB  # from the factory
points:
  mass_flow: {address: 246}
  density: {address: 248}
  temperature: {address: 250}
  volume_flow: {address: 252}
