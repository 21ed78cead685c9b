apiVersion: apps/v1
kind: Deployment
metadata:
  name: ingest
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/component: ingest }
  template:
    metadata:
      labels: { app.kubernetes.io/component: ingest }
    spec:
      containers:
        - name: elisym
          args: [start, agent, --headless, --role, ingest, --metrics-listen, "0.0.0.0:9464"]
          resources:
            requests: { cpu: 250m, memory: 320Mi }
            limits: { memory: 768Mi }
          volumeMounts:
            - { name: policies, mountPath: /var/lib/elisym/agents/agent/policies, readOnly: true }
      volumes:
        - name: policies
          configMap: { name: policies, optional: true }
        - name: secrets
          secret: { secretName: ingest, defaultMode: 288 } # 0440
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels: { app.kubernetes.io/component: ingest }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ingest
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/component: ingest }
