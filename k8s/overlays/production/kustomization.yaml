# The fleet, on a Postgres and a Redis that you run.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: elisym

resources:
  - ../../base

components:
  # - ../../components/shop
  # - ../../components/x402
  - ../../agent
  # - ../../components/keda

images:
  - { name: elisym-fleet, newName: registry.example.com/elisym-fleet, newTag: 0.2.0 }
