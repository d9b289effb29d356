"""The register map, and the Modbus servers that publish it."""
