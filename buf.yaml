version: v2
modules:
  - path: transport
