title: OWEN MV210-101
source: OWEN's manual and one public driver
confidence: >-
  Each channel's unit is set in the device. Any status but 0 is taken as a fault.
  Not tried on hardware.
byte_order: CDAB
points:  # channel_0 is the first input
  channel_0: {address: 4000, status: {address: 4072, mask: 0xFFFF}}
  channel_1: {address: 4003, status: {address: 4073, mask: 0xFFFF}}
  channel_2: {address: 4006, status: {address: 4074, mask: 0xFFFF}}
  channel_3: {address: 4009, status: {address: 4075, mask: 0xFFFF}}
  channel_4: {address: 4012, status: {address: 4076, mask: 0xFFFF}}
  channel_5: {address: 4015, status: {address: 4077, mask: 0xFFFF}}
  channel_6: {address: 4018, status: {address: 4078, mask: 0xFFFF}}
  channel_7: {address: 4021, status: {address: 4079, mask: 0xFFFF}}
