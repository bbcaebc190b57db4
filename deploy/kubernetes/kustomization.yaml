apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization

resources:
  - deployment.yaml
  - service.yaml
  - notify.yaml
  - console.yaml
  # To read topics of your own, name them in tracec.toml, and add:
  # - ingest.yaml

labels:
  - pairs:
      app.kubernetes.io/part-of: tracec
    includeTemplates: true

# Point newName at where you pushed the image.
images:
  - name: tracec
    newName: tracec
    newTag: 0.1.0

# Its name follows its content, so a change of settings restarts the pods.
configMapGenerator:
  - name: tracec
    files: [tracec.toml]
