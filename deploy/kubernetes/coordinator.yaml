apiVersion: v1
kind: Service
metadata: {name: coordinator}
spec:
  selector: {app: coordinator}
  ports: [{name: http, port: 8765}]
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: coordinator}
spec:
  # A second replica is a standby, but answers ask and tell with 503 for the studies that the first one drives.
  replicas: 1
  # Two releases must not use the database at once.
  strategy: {type: Recreate}
  selector: {matchLabels: {app: coordinator}}
  template:
    metadata: {labels: {app: coordinator}}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: coordinator
          image: evosift
          args: [serve, --host, 0.0.0.0, --port, "8765"]
          env:
            - name: EVOSIFT_TOKEN
              valueFrom: {secretKeyRef: {name: evosift, key: EVOSIFT_TOKEN}}
            - name: EVOSIFT_READ_TOKEN
              valueFrom: {secretKeyRef: {name: evosift, key: EVOSIFT_READ_TOKEN, optional: true}}
            - name: EVOSIFT_SNAPSHOT_KEY
              valueFrom: {secretKeyRef: {name: evosift, key: EVOSIFT_SNAPSHOT_KEY, optional: true}}
            - name: REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: evosift, key: REDIS_PASSWORD}}
            - name: POSTGRES_PASSWORD
              valueFrom: {secretKeyRef: {name: evosift, key: POSTGRES_PASSWORD}}
            - name: EVOSIFT_BROKER
              value: redis://:$(REDIS_PASSWORD)@redis:6379/0
            - name: EVOSIFT_DB
              value: postgresql://evosift:$(POSTGRES_PASSWORD)@postgres:5432/evosift
          ports: [{name: http, containerPort: 8765}]
          # The API works without Redis, so neither probe is /healthz. A restart would mend no database.
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /livez, port: http}
            timeoutSeconds: 10
            initialDelaySeconds: 60
          resources:
            requests: {cpu: "1", memory: 512Mi}
          securityContext: {allowPrivilegeEscalation: false, capabilities: {drop: [ALL]}}
