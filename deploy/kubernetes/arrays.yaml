# One config per array. The pod hdsrt-N serves rxN.toml.
apiVersion: v1
kind: ConfigMap
metadata:
  name: hdsrt-arrays
data:
  rx0.toml: |
    [array]
    name = "rx0"
  rx1.toml: |
    [array]
    name = "rx1"
    seed = 1
