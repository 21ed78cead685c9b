# The fleet with one Postgres and one Redis in the cluster: no replica, no backup, no TLS.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

namespace: elisym

resources:
  - ../../base
  - postgres.yaml
  - redis.yaml

components:
  # - ../../components/shop
  # - ../../components/x402
  - ../../agent
  # - ../../components/keda

images:
  - { name: elisym-fleet, newName: elisym-fleet, newTag: trial }

# make-passwords.sh writes these files.
secretGenerator:
  - name: postgres
    files: [secrets/password]
  - name: redis
    files: [secrets/redis.conf]

patches:
  - target: { kind: NetworkPolicy, name: to-storage }
    patch: |
      - op: add
        path: /spec/egress/0/to
        value:
          - podSelector:
              matchExpressions:
                - { key: app.kubernetes.io/name, operator: In, values: [postgres, redis] }
