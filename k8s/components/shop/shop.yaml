apiVersion: apps/v1
kind: Deployment
metadata:
  name: shop
spec:
  replicas: 2
  selector:
    matchLabels: { app.kubernetes.io/component: shop }
  template:
    metadata:
      labels: { app.kubernetes.io/component: shop }
    spec:
      containers:
        - name: elisym
          args:
            [start, agent, --headless, --role, gateway, --metrics-listen, "0.0.0.0:9464", --shop-listen, "0.0.0.0:8400"]
          ports:
            - { name: http, containerPort: 8400 }
          # Requests keep coming until every node has taken the pod out of the Service.
          lifecycle:
            preStop:
              sleep: { seconds: 5 }
          resources:
            requests: { cpu: 100m, memory: 320Mi }
            limits: { memory: 768Mi }
          volumeMounts:
            - { name: policies, mountPath: /var/lib/elisym/agents/agent/policies, readOnly: true }
      volumes:
        - name: policies
          configMap: { name: policies, optional: true }
        - name: secrets
          secret: { secretName: gateway, defaultMode: 288 } # 0440
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels: { app.kubernetes.io/component: shop }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: shop
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: { app.kubernetes.io/component: shop }
---
apiVersion: v1
kind: Service
metadata:
  name: shop
spec:
  selector: { app.kubernetes.io/component: shop }
  ports:
    - { name: http, port: 8400, targetPort: http }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: to-shop
spec:
  podSelector:
    matchLabels: { app.kubernetes.io/component: shop }
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: { elisym-shop: allowed }
      ports:
        - { port: 8400, protocol: TCP }
