apiVersion: apps/v1
kind: Deployment
metadata:
  name: tracec-notify
  labels: {app.kubernetes.io/name: tracec-notify}
spec:
  # Further replicas share the incidents topic's partitions.
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tracec-notify}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tracec-notify}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9466"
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
        - name: notify
          image: tracec
          args: [notify, --config, /etc/tracec/settings/tracec.toml]
          env:
            - {name: TRACEC_METRICS_PORT, value: "9466"}
          ports:
            - name: metrics
              containerPort: 9466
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
            requests: {cpu: 20m, memory: 128Mi}
            # An outage of 10,000 feeds, with a budget and two receivers, takes about 530 MB.
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: settings, mountPath: /etc/tracec/settings, readOnly: true}
            - {name: secrets, mountPath: /etc/tracec/secrets, readOnly: true}
            - {name: receivers, mountPath: /etc/tracec/receivers, readOnly: true}
      volumes:
        - name: settings
          configMap:
            name: tracec
        - name: secrets
          secret:
            secretName: tracec-kafka
            optional: true
            defaultMode: 0440
        - name: receivers
          secret:
            secretName: tracec-notify
            optional: true
            defaultMode: 0440
---
apiVersion: v1
kind: Service
metadata:
  name: tracec-notify
  labels: {app.kubernetes.io/name: tracec-notify}
spec:
  selector: {app.kubernetes.io/name: tracec-notify}
  clusterIP: None
  publishNotReadyAddresses: true
  ports:
    - name: metrics
      port: 9466
      targetPort: metrics
