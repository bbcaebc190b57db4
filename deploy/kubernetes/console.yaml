apiVersion: apps/v1
kind: Deployment
metadata:
  name: tracec-console
  labels: {app.kubernetes.io/name: tracec-console}
spec:
  # Several replicas need the token, from which they derive one key for their forms.
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: tracec-console}
  template:
    metadata:
      labels: {app.kubernetes.io/name: tracec-console}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9467"
        prometheus.io/path: /metrics
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: console
          image: tracec
          args: [console, --host, 0.0.0.0, --config, /etc/tracec/settings/tracec.toml]
          env:
            - {name: TRACEC_METRICS_PORT, value: "9467"}
            # Without a token it is read-only.
            - name: TRACEC_CONSOLE_TOKEN
              valueFrom:
                secretKeyRef: {name: tracec-console, key: token, optional: true}
          ports:
            - name: metrics
              containerPort: 9467
            - name: http
              containerPort: 9460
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
            requests: {cpu: 50m, memory: 256Mi}
            limits: {memory: 768Mi}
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
  name: tracec-console
  labels: {app.kubernetes.io/name: tracec-console}
spec:
  selector: {app.kubernetes.io/name: tracec-console}
  ports:
    - name: metrics
      port: 9467
      targetPort: metrics
    - name: http
      port: 9460
      targetPort: http
