# The x402 door. Its Secret is in agent/kustomization.yaml.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources:
  - gateway.yaml

components:
  - ../../base/every-service

patches:
  - target: { kind: NetworkPolicy, name: to-internet }
    patch: |
      - { op: add, path: /spec/podSelector/matchExpressions/0/values/-, value: gateway }
