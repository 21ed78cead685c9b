apiVersion: v1
kind: Namespace
metadata:
  name: elisym
  labels:
    # The worker's sandbox needs this level. Every other pod meets "restricted".
    pod-security.kubernetes.io/enforce: privileged
    pod-security.kubernetes.io/audit: restricted
    pod-security.kubernetes.io/warn: restricted
