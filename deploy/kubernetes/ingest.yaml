apiVersion: apps/v1
kind: Deployment
metadata:
  name: tracec-ingest
  labels: {app.kubernetes.io/name: tracec-ingest}
spec:
  # One replica reads, and further ones stand by.
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tracec-ingest}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tracec-ingest}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9465"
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
        - name: ingest
          image: tracec
          args: [ingest, --config, /etc/tracec/settings/tracec.toml]
          env:
            - {name: TRACEC_METRICS_PORT, value: "9465"}
          ports:
            - name: metrics
              containerPort: 9465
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
            requests: {cpu: 100m, memory: 192Mi}
            limits: {memory: 1Gi}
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
---
apiVersion: v1
kind: Service
metadata:
  name: tracec-ingest
  labels: {app.kubernetes.io/name: tracec-ingest}
spec:
  selector: {app.kubernetes.io/name: tracec-ingest}
  clusterIP: None
  publishNotReadyAddresses: true
  ports:
    - name: metrics
      port: 9465
      targetPort: metrics
