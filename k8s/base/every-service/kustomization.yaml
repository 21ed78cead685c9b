apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component

patches:
  # Only those that it has not reached yet, or it would undo the worker's sandbox.
  - path: every-service.yaml
    target: { kind: Deployment, annotationSelector: "!elisym/completed" }
