# The shop. It is a gateway, and has the gateway's Secret in agent/kustomization.yaml.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

resources:
  - shop.yaml

components:
  - ../../base/every-service

patches:
  - target: { kind: NetworkPolicy, name: to-internet }
    patch: |
      - { op: add, path: /spec/podSelector/matchExpressions/0/values/-, value: shop }
