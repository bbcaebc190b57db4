# For a ServiceMonitor or DNS discovery. A replica that is not ready must be scraped too.
apiVersion: v1
kind: Service
metadata:
  name: tracec
  labels: {app.kubernetes.io/name: tracec}
spec:
  selector: {app.kubernetes.io/name: tracec}
  clusterIP: None
  publishNotReadyAddresses: true
  ports:
    - name: metrics
      port: 9464
      targetPort: metrics
