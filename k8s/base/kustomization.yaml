apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - namespace.yaml
  - ingest.yaml
  - payment-watcher.yaml
  - worker.yaml
  - web.yaml
  - network-policies.yaml

components:
  - every-service

patches:
  - path: worker-sandbox.yaml
