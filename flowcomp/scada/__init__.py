"""The Modbus servers, and the packing of the registers that they publish."""
