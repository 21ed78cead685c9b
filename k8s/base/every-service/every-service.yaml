# Merged into each Deployment.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: any
  annotations: { elisym/completed: "true" }
spec:
  minReadySeconds: 5
  strategy:
    type: RollingUpdate
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  template:
    metadata:
      labels:
        app.kubernetes.io/name: elisym
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
        prometheus.io/path: /metrics
    spec:
      # A service ends by itself: a worker within worker.drain_secs, and any other within 30 s.
      # This outlasts the longest drain that can be set.
      terminationGracePeriodSeconds: 3615
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: elisym
          image: elisym-fleet
          ports:
            - { name: metrics, containerPort: 9464 }
          env:
            - { name: ELISYM_HOME, value: /var/lib/elisym }
          # Five minutes, since the first pod of a new version applies its migrations.
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
            terminationGracePeriodSeconds: 45
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
            # A process that hangs cannot drain.
            terminationGracePeriodSeconds: 45
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 5
            timeoutSeconds: 4
            failureThreshold: 3
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          terminationMessagePolicy: FallbackToLogsOnError
          volumeMounts:
            - { name: config, mountPath: /var/lib/elisym/agents/agent, readOnly: true }
            # The image sets NAME_FILE for each file NAME here.
            - { name: secrets, mountPath: /run/elisym, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: config
          configMap: { name: config }
        - name: tmp
          emptyDir: { sizeLimit: 1Gi }
