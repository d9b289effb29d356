title: Rosemount 3095FB
source: Rosemount's manual
confidence: >-
  From the manual. Units are set in the device, and so is the byte order, at register 131
  (0 ABCD, 1 CDAB, 2 DCBA, 3 BADC). Not tried on hardware.
points:
  differential_pressure:
    table: input
    address: 400
    status: &not_updating {address: 120, mask: 0x8000}
  static_pressure: {table: input, address: 402, status: *not_updating}
  temperature:
    table: input
    address: 404
    status: [*not_updating, {address: 119, mask: 0x100}]  # bit 8, RTD open
