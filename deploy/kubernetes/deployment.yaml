apiVersion: apps/v1
kind: Deployment
metadata:
  name: tracec
  labels: {app.kubernetes.io/name: tracec}
spec:
  # Replicas beyond the input topic's partitions only stand by.
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tracec}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tracec}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
        prometheus.io/path: /metrics
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: tracec
          image: tracec
          args: [run, --config, /etc/tracec/settings/tracec.toml]
          ports:
            - name: metrics
              containerPort: 9464
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 30
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 20
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 256Mi}
            limits: {memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: settings, mountPath: /etc/tracec/settings, readOnly: true}
            - {name: secrets, mountPath: /etc/tracec/secrets, readOnly: true}
      volumes:
        - name: settings
          configMap:
            name: tracec
        - name: secrets
          secret:
            secretName: tracec-kafka
            optional: true
            defaultMode: 0440
